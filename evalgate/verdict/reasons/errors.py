"""What keeps a run from being green though nothing blocks, and what a reader should know besides."""

from collections import Counter
from collections.abc import Iterator

from evalgate.model.change import ACCEPT_LABEL
from evalgate.model.findings import Reason
from evalgate.model.policy import Rule
from evalgate.model.results import CaseResult, Results
from evalgate.model.trial import Trial
from evalgate.text.phrases import counted, sentence
from evalgate.verdict.case_outcome import CaseOutcome
from evalgate.verdict.compare.run import RunComparison
from evalgate.verdict.reasons.set_up import lacks_evidence, missing_evidence
from evalgate.verdict.rules.definition import selects
from evalgate.verdict.status import failure_of, is_outage, outcome_of, planned, trial_score
from evalgate.verdict.wording import clipped, names

MOST_CRASHES = 0.1
"""Of the cases, on both sides. With more, the comparison says little."""


def errors_and_warnings(
    comparison: RunComparison, case_outcomes: list[CaseOutcome], allowing: list[Rule]
) -> Iterator[Reason]:
    """`allowing` are the `error-rate` rules that the run meets."""
    results = comparison.results
    if results.stopped:
        yield Reason(
            effect="error",
            kind="stopped",
            headline="the run is incomplete",
            message=sentence(results.stopped.strip()),
        )
    unallowed = [each for each in case_outcomes if not allowing or not errors_allowed(each.case, allowing)]
    unseen = [each.case for each in case_outcomes if lacks_evidence(each.case)]
    unallowed = [each for each in unallowed if not (unseen and lacks_evidence(each.case))]
    explained = [
        *([missing_evidence(unseen, results)] if unseen else []),
        *_outages(comparison, unallowed),
        *_crashes(comparison, unallowed),
    ]
    yield from explained
    if not (comparison.is_shard or explained or results.stopped or _anything_scored(comparison.cases)):
        yield Reason(
            effect="error",
            kind="nothing-scored",
            headline="nothing was scored",
            message=_why_unscored(comparison),
        )
    yield from _unprotected(comparison)
    yield from _suspects(comparison, case_outcomes)
    if skipped := [
        each.case for each in case_outcomes if each.outcome == "skipped" and each.change != "regressed"
    ]:
        headline = f"{counted(len(skipped), 'case')} with nothing to check"
        message = f"No evaluator applies to {names(skipped)}. Add an expectation or an evaluator."
        yield Reason(effect="warn", kind="skipped", headline=headline, message=message)


def errors_allowed(case: CaseResult, allowing: list[Rule]) -> bool:
    """A rule on one evaluator allows that evaluator's errors alone."""
    scopes = {rule.evaluator for rule in allowing if selects(rule, case.case)}
    if None in scopes or not scopes:
        return bool(scopes)
    return not any(
        trial.error or any(score.error and name not in scopes for name, score in trial.scores.items())
        for trial in case.trials
    )


def same_deployment(results: Results, *, required: bool) -> Reason:
    target = results.run.target
    version = f" (version {target.version})" if target and target.version else ""
    return Reason(
        effect="error" if required else "warn",
        kind="same-deployment",
        headline="head and base are the same deployment",
        message=f"Both sides ran the same deployment{version}, so this run says nothing about the change. "
        "Deploy the change before the gate runs." + (" `require-new-deployment` is on." if required else ""),
    )


def _outages(comparison: RunComparison, case_outcomes: list[CaseOutcome]) -> Iterator[Reason]:
    lost = {
        id(each.case): (each.case, trials)
        for each in case_outcomes
        if (trials := _lost_trials(each, comparison))
    }
    if comparison.policy.protect_cases and not comparison.results.accepted:
        for case in comparison.results.cases:
            if (
                case.previous
                and outcome_of(case.previous.trials, comparison.policy.pass_threshold) == "outage"
            ):
                lost.setdefault(id(case), (case, case.previous.trials))
    if lost:
        cases = [case for case, _ in lost.values()]
        hit = _what_hit(cases, [trial for _, trials in lost.values() for trial in trials if is_outage(trial)])
        yield Reason(
            effect="error",
            kind="infrastructure",
            headline=f"infrastructure errors on {len(cases):,} of {counted(len(comparison.cases), 'case')}",
            message=f"{hit}, which says nothing about the change. "
            "Fix the cause and run again, or allow some errors with an `error-rate` rule.",
        )


def _unprotected(comparison: RunComparison) -> Iterator[Reason]:
    results = comparison.results
    if not comparison.policy.protect_cases or results.accepted or results.stopped:
        return
    # A case that had nothing to check protected nothing.
    unrun = [
        case
        for case in results.cases
        if case.previous and not case.previous.trials and case.previous.case.has_checks
    ]
    if unrun:
        yield Reason(
            effect="error",
            kind="protected-case",
            headline=f"{counted(len(unrun), 'edited or removed case')} could not be checked",
            message=f"`protect-cases` is on, and the base's version of {names(unrun)} cannot be run. "
            f"Restore its evaluators, or add the label `{ACCEPT_LABEL}`.",
        )


def _lost_trials(outcome: CaseOutcome, comparison: RunComparison) -> list[Trial]:
    """A lost follow-up matters only if the case was left undecided."""
    case = outcome.case
    trials = case.trials + (case.base_trials if comparison.live else [])
    return [trial for trial in trials if (trial.planned or outcome.cut_short) and is_outage(trial)]


def _crashes(comparison: RunComparison, case_outcomes: list[CaseOutcome]) -> Iterator[Reason]:
    crashed = [each for each in case_outcomes if each.outcome == "crashed"]
    cases = [each.case for each in crashed if each.fails_without_base]
    why = "The base has nothing to compare these errors with."
    if _both_sides_crash(comparison, crashed):
        cases = [each.case for each in crashed]
        why = "Both sides have errors on over a tenth of the cases, so the comparison says little."
    if cases:
        hit = _what_hit(cases, [trial for case in cases for trial in case.trials])
        of_all = counted(len(comparison.cases), "case")
        yield Reason(
            effect="error",
            kind="agent-errors",
            headline=f"the agent gave no answer on {len(cases):,} of {of_all}",
            message=f"{hit}. {why}",
        )


def _both_sides_crash(comparison: RunComparison, crashed: list[CaseOutcome]) -> bool:
    """Follow-ups count here, so that an occasional exception does not."""
    most = MOST_CRASHES * len(comparison.cases)
    if (
        comparison.is_shard
        or sum(outcome_of(each.case.trials, None) == "crashed" for each in crashed) <= most
    ):
        return False
    return sum(outcome_of(case.base_trials, None) == "crashed" for case in comparison.cases) > most


def _what_hit(cases: list[CaseResult], trials: list[Trial]) -> str:
    types = {failure.type for trial in trials if (failure := failure_of(trial))}
    others = f" and {counted(len(types) - 1, 'other kind')} of error" if len(types) > 1 else ""
    return f"{_commonest_error(trials)} This{others} hit {names(cases)}"


def _commonest_error(trials: list[Trial]) -> str:
    failures = [failure for trial in trials if (failure := failure_of(trial))]
    [(commonest, _)] = Counter(failure.type for failure in failures).most_common(1)
    message = next(failure.message for failure in failures if failure.type == commonest)
    return sentence(clipped(f"{commonest}: {message}" if message else commonest))


def _anything_scored(cases: list[CaseResult]) -> bool:
    return any(trial_score(trial) is not None for case in cases for trial in planned(case.trials))


def _why_unscored(comparison: RunComparison) -> str:
    trials = [trial for case in comparison.cases for trial in case.trials]
    if any(map(failure_of, trials)):
        return f"A run without a single score cannot pass. {_commonest_error(trials)}"
    return "A run without a single score cannot pass. Give the cases expectations, or name an `evaluator`."


def _suspects(comparison: RunComparison, case_outcomes: list[CaseOutcome]) -> Iterator[Reason]:
    results = comparison.results
    suspects = [each for each in case_outcomes if each.change == "suspect"]
    if thin := [each.case for each in suspects if each.needs_deeper_baseline]:
        binding = comparison.policy.fail_on in ("regression", "any") and not results.accepted
        yield Reason(
            effect="error" if binding else "warn",
            kind="thin-baseline",
            headline=f"the baseline is too thin to judge {counted(len(thin), 'suspect case')}",
            message=f"{names(thin)} passed on the base and failed every rerun here. But this agent "
            "varies between trials, and one or two on the base may have been luck. "
            + deeper_baseline(results),
        )
    if others := [each.case for each in suspects if not each.needs_deeper_baseline]:
        yield Reason(
            effect="warn",
            kind="suspect",
            headline=counted(len(others), "suspect case"),
            message=f"{names(others)} did worse than on the base, but the evidence cannot rule out noise.",
        )


def deeper_baseline(results: Results, trials: int = 5) -> str:
    command = results.baseline.record_command if trials == 5 else ""
    return f"Record a deeper baseline on the base branch: `{command or f'evalgate run --trials {trials}'}`."

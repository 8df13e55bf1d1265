"""Writes a case's standing into its result."""

from evalgate.model.findings import Comparison, Tally
from evalgate.model.results import CaseResult, Results
from evalgate.model.trial import Trial
from evalgate.verdict.doubts import deeper_baseline
from evalgate.verdict.metrics import PASS_VALUES
from evalgate.verdict.standing import NOT_PASSED, Standing, alone
from evalgate.verdict.status import (
    STATUS,
    evaluators_of,
    mean_score,
    outcome_of,
    planned,
    trial_outcome,
    trial_score,
    trial_status,
)


def mark_case(standing: Standing, results: Results) -> None:
    case, threshold = standing.case, results.policy.pass_threshold
    for trial in case.trials + case.base_trials:
        trial.status, trial.score = trial_status(trial, threshold), trial_score(trial)
    first = planned(case.trials)
    case.status, case.blocks = STATUS[standing.outcome], False
    case.score = mean_score(first)
    case.scores = {name: mean_score(first, name) for name in evaluators_of(first)}
    mark_change(standing, results, threshold)


def mark_change(standing: Standing, results: Results, threshold: float | None) -> None:
    case = standing.case
    case.change, case.comparison = standing.change, None
    if not case.trials:
        return
    base, head = standing.pair.comparable_trials(None) if standing.pair else ([], case.trials)
    case.comparison = Comparison(
        head=_tally(head, threshold),
        base=_tally(base, threshold) if base else None,
        base_scores={name: mean_score(base, name) for name in evaluators_of(base)},
        head_scores={name: mean_score(case.trials, name) for name in evaluators_of(case.trials)},
        worse=list(dict.fromkeys(name for lead in standing.leads for name in lead.worse_evaluators)),
        note=_note(standing, results),
    )


def mark_previous(previous: CaseResult, results: Results) -> None:
    """Its change is `regressed` when it would now fail, `unchanged` when it failed on the base too."""
    threshold = results.policy.pass_threshold
    standing = alone(previous, results, threshold)
    if standing.unexcused:
        known = outcome_of(planned(previous.base_trials), threshold) in NOT_PASSED
        standing.change = "unchanged" if known else "regressed"
    mark_case(standing, results)


def _tally(trials: list[Trial], threshold: float | None) -> Tally:
    outcomes = [trial_outcome(trial, threshold) for trial in trials]
    return Tally(passed=outcomes.count("passed"), trials=sum(each in PASS_VALUES for each in outcomes))


def _note(standing: Standing, results: Results) -> str:
    if standing.cut_short:
        return "Infrastructure errors took the trials that would have settled it. Run again."
    if standing.change == "suspect":
        return _how_to_settle(standing, results)
    if standing.change == "regressed":
        gone = {
            measure.evaluator
            for lead in standing.leads
            for sample in lead.sunk
            for measure in lead.samples[sample]
            if measure.kind == "applies"
        }
        return " ".join(f"{name} scored it on the base and no longer applies." for name in sorted(gone))
    if standing.case.relation == "same" and standing.unexcused:
        return "The base has no score by the evaluator that fails it."
    return ""


def _how_to_settle(standing: Standing, results: Results) -> str:
    lead = standing.leads[0]
    if results.stopped:
        return "The run stopped before its reruns could settle it. Run again."
    if lead.pair.live:
        return f"To settle it, run this case alone with `--only` and `--trials {2 * len(lead.worst.head)}`."
    if lead.thin:
        return deeper_baseline(results)
    return f"{deeper_baseline(results, 2 * len(lead.worst.base))} Or run the base now, with `base`."

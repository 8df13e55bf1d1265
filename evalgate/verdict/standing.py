"""Where each case stands under one policy: its outcome, its change, and the evidence."""

from collections import defaultdict
from dataclasses import dataclass, field

from evalgate.model.results import CaseChange, CaseResult, Results
from evalgate.verdict.comparison import RunComparison
from evalgate.verdict.leads import OUTCOME, Lead
from evalgate.verdict.pairs import PASS, Pair
from evalgate.verdict.statistics.sample import mean
from evalgate.verdict.status import Outcome, case_outcome, is_outage, planned, trial_outcome

NOT_PASSED = ("failed", "crashed")
CLEARLY_BETTER = 20
"""The odds at which a case that varies is called fixed. Nothing blocks on it, so it needs no budget."""


@dataclass(eq=False)
class Standing:
    case: CaseResult
    outcome: Outcome
    change: CaseChange | None = None
    pair: Pair | None = None
    leads: list[Lead] = field(default_factory=list)
    """The evidence for `regressed` or `suspect`."""
    unexcused: bool = False
    """It does not pass, and neither the base nor a rerun says that this is old or occasional."""
    cut_short: bool = False
    """Infrastructure errors took the trials that would have decided its change."""

    @property
    def needs_deeper_baseline(self) -> bool:
        """It passed a thin baseline and failed every rerun."""
        return self.change == "suspect" and any(
            lead.thin and lead.rerun and lead.fall is OUTCOME for lead in self.leads
        )


def standings(comparison: RunComparison) -> list[Standing]:
    findings = comparison.by_case
    leads, regressed, suspect = map(_by_pair, (findings.leads, findings.regressed, findings.suspect))
    found = []
    for case in comparison.cases:
        standing = alone(case, comparison.results, comparison.policy.pass_threshold, comparison.pair(case))
        if (pair := standing.pair) is None:
            standing.cut_short |= comparison.live and any(map(is_outage, case.base_trials))
            standing.unexcused &= not standing.cut_short
        elif pair in regressed:
            standing.change, standing.leads, standing.unexcused = "regressed", regressed[pair], False
        elif pair in suspect:
            standing.change, standing.leads, standing.unexcused = "suspect", suspect[pair], False
            tried = case.trials + case.base_trials if pair.live else case.trials
            standing.cut_short = any(map(is_outage, tried))
        elif not (standing.unexcused and _fails_only_new_evaluators(pair)):
            standing.change, standing.unexcused = _harmless_change(leads.get(pair, [])), False
        found.append(standing)
    return found


def alone(
    case: CaseResult, results: Results, pass_threshold: float | None, pair: Pair | None = None
) -> Standing:
    """By the case's own trials, as if there were no base."""
    outcomes = [trial_outcome(trial, pass_threshold) for trial in case.trials]
    opening = len(planned(case.trials))
    first, reruns = outcomes[:opening], outcomes[opening:]
    if results.stopped:
        first += ["outage"] * (results.run.trials - opening)
    standing = Standing(case, case_outcome(first), pair=pair)
    if case.relation == "new" or case.relation == "edited":
        standing.change = case.relation
    if standing.outcome in NOT_PASSED and ("passed" not in reruns or pair):
        standing.cut_short = not pair and bool(reruns) and set(reruns) == {"outage"}
        awaits_rerun = bool(results.stopped and standing.change) and not reruns
        standing.unexcused = not (standing.cut_short or awaits_rerun)
    elif "passed" in outcomes and any(each in NOT_PASSED for each in outcomes):
        standing.change = "flaky"
    return standing


def _by_pair(leads: list[Lead]) -> dict[Pair, list[Lead]]:
    grouped = defaultdict(list)
    for lead in leads:
        grouped[lead.pair].append(lead)
    return grouped


def _fails_only_new_evaluators(pair: Pair) -> bool:
    """The base has no score of theirs, so it cannot excuse the failure."""
    if all(len(trial.scores) <= len(pair.evaluators) for trial in pair.result.trials):
        return False
    sample = pair.sample(PASS, 0)
    return sample is None or mean(sample.head) > 0.5


def _harmless_change(leads: list[Lead]) -> CaseChange:
    samples = [(lead, sample) for lead in leads for sample in lead.samples]
    if any(lead.odds_of(sample.mirrored) >= CLEARLY_BETTER for lead, sample in samples):
        return "fixed"
    if any(lead.fall is OUTCOME and lead.noisy for lead in leads):
        return "flaky"
    better = [lead.fall.spans(-sample.fall) and not lead.noisy for lead, sample in samples]
    return "fixed" if better and all(better) else "unchanged"

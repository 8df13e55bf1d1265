"""Whether a trial, or a case, passed."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal, NamedTuple

from evalgate.model.trial import Failure, Score, Status, Trial
from evalgate.verdict.statistics.sample import TOLERANCE, mean, mean_or_none

Outcome = Literal["passed", "failed", "crashed", "outage", "skipped"]
"""A status that tells the agent's own errors (`crashed`) from infrastructure (`outage`)."""

STATUS: Mapping[Outcome, Status] = {
    "passed": "passed",
    "failed": "failed",
    "crashed": "error",
    "outage": "error",
    "skipped": "skipped",
}


class Mark(NamedTuple):
    value: float
    passed: bool


def mark_of(score: Score) -> Mark | None:
    """None when the evaluator gave no answer or does not apply."""
    value, passed = score.value, score.passed
    if value is None or score.error:
        return None
    return Mark(value, value >= 0.5 if passed is None else passed)


def failure_of(trial: Trial) -> Failure | None:
    """Why the trial has no result. Infrastructure comes first, since it voids the whole trial."""
    found = trial.error
    for score in trial.scores.values():
        if score.error and (found is None or found.kind == "agent"):
            found = score.error
    return found


def is_outage(trial: Trial) -> bool:
    failure = failure_of(trial)
    return failure is not None and failure.kind == "infrastructure"


def marks_pass(marks: Sequence[Mark], pass_threshold: float | None) -> bool:
    if pass_threshold is None:
        return all(mark.passed for mark in marks)
    return mean([mark.value for mark in marks]) >= pass_threshold - TOLERANCE


def trial_outcome(trial: Trial, pass_threshold: float | None, evaluator: str | None = None) -> Outcome:
    """With `evaluator`, by that evaluator's own word alone."""
    if failure := failure_of(trial):
        return "crashed" if failure.kind == "agent" else "outage"
    if not (marks := _marks(trial, evaluator)):
        return "skipped"
    return "passed" if marks_pass(marks, None if evaluator else pass_threshold) else "failed"


def trial_status(trial: Trial, pass_threshold: float | None) -> Status:
    return STATUS[trial_outcome(trial, pass_threshold)]


def trial_score(trial: Trial, evaluator: str | None = None) -> float | None:
    """A mean that lacks one evaluator's answer is no score."""
    if evaluator is None and failure_of(trial):
        return None
    return mean_or_none([mark.value for mark in _marks(trial, evaluator)])


def mean_score(trials: Iterable[Trial], evaluator: str | None = None) -> float | None:
    return mean_or_none([score for trial in trials if (score := trial_score(trial, evaluator)) is not None])


def case_outcome(outcomes: Sequence[Outcome]) -> Outcome:
    """A case passes when more than half of its trials did. It is an outage when the lost ones could decide."""
    if len(outcomes) == 1:
        return outcomes[0]
    counts = Counter(outcome for outcome in outcomes if outcome != "skipped")
    if not (total := counts.total()):
        return "skipped"
    if counts["passed"] * 2 > total:
        return "passed"
    if (counts["failed"] + counts["crashed"]) * 2 < total:
        return "outage"
    return "failed" if counts["failed"] >= counts["crashed"] else "crashed"


def outcome_of(
    trials: Iterable[Trial], pass_threshold: float | None, evaluator: str | None = None
) -> Outcome:
    return case_outcome([trial_outcome(trial, pass_threshold, evaluator) for trial in trials])


def planned(trials: Iterable[Trial]) -> list[Trial]:
    return [trial for trial in trials if trial.planned]


def evaluators_of(trials: Iterable[Trial]) -> list[str]:
    return list(dict.fromkeys(name for trial in trials for name in trial.scores))


def _marks(trial: Trial, evaluator: str | None) -> list[Mark]:
    scores = trial.scores.items()
    return [mark for name, score in scores if evaluator in (None, name) and (mark := mark_of(score))]

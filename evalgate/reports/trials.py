"""Which of a case's trials a report shows."""

from evalgate.model.results import CaseResult
from evalgate.model.transcript import Exchange
from evalgate.model.trial import Failure, Trial


def blocking_version(result: CaseResult) -> CaseResult:
    """The case itself, unless only the base's version of it blocks. That one is marked `removed`."""
    fine_today = result.status in ("passed", "skipped") and result.change != "regressed"
    if result.blocks and result.previous and fine_today:
        return result.previous.model_copy(update={"blocks": True, "change": "removed"})
    return result


def trial_failure(trial: Trial) -> Failure | None:
    """The agent's error, or else an evaluator's."""
    return trial.error or next((score.error for score in trial.scores.values() if score.error), None)


def shown_trial(result: CaseResult) -> Trial | None:
    """The worst trial that is evidence; for a case that could not be evaluated, the one that says why."""
    unanswered = result.status == "error" and result.change != "regressed"

    def rank(trial: Trial) -> tuple[bool, bool, float]:
        failure = trial_failure(trial)
        outage = failure is not None and failure.kind == "infrastructure"
        return failure is None if unanswered else outage, trial.status == "passed", trial.score or 0.0

    return min(result.trials, key=rank, default=None)


def shown_base_trial(result: CaseResult) -> Trial | None:
    """The best one: what the agent could do before."""
    return max(
        result.base_trials,
        key=lambda trial: (trial.status == "passed", trial.error is None, trial.score or 0.0),
        default=None,
    )


def exchanges(trial: Trial, result: CaseResult) -> list[Exchange]:
    """The turns that finished, also of a trial that kept nothing but its answer."""
    if trial.transcript:
        return trial.transcript.exchanges
    return [] if trial.error else [Exchange(input=result.case.input, output=trial.output)]

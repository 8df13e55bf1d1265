"""Many trials' errors in a sentence or two."""

from collections import Counter

from evalgate.model.results import CaseResult
from evalgate.model.trial import Trial
from evalgate.text.phrases import counted, sentence
from evalgate.verdict.status import failure_of
from evalgate.verdict.wording import clipped, names


def what_hit(cases: list[CaseResult], trials: list[Trial]) -> str:
    types = {failure.type for trial in trials if (failure := failure_of(trial))}
    others = f" and {counted(len(types) - 1, 'other kind')} of error" if len(types) > 1 else ""
    return f"{commonest_error(trials)} This{others} hit {names(cases)}"


def commonest_error(trials: list[Trial]) -> str:
    failures = [failure for trial in trials if (failure := failure_of(trial))]
    [(commonest, _)] = Counter(failure.type for failure in failures).most_common(1)
    message = next(failure.message for failure in failures if failure.type == commonest)
    return sentence(clipped(f"{commonest}: {message}" if message else commonest))

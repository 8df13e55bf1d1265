"""Requests for more trials, and the limits that make them end."""

from collections.abc import Iterable, Iterator
from typing import Literal, NamedTuple

from evalgate.model.results import CaseResult
from evalgate.model.trial import Trial
from evalgate.verdict.compare.pairs import Pair
from evalgate.verdict.status import is_outage

Side = Literal["head", "base"]

MOST_RERUNS = 12
"""Of one case on one side, lost ones included."""
FIRST_RERUNS = 3
"""The first batch. It clears most flaky cases, and a deterministic agent seldom needs another."""
CONFIRMED = 1 + FIRST_RERUNS
"""No case is called a regression on fewer trials of the head."""


class FollowUp(NamedTuple):
    case: CaseResult
    side: Side
    count: int  # type: ignore[assignment]  # Hides `tuple.count`, which nobody wants here.


def trials_on(result: CaseResult, side: Side) -> list[Trial]:
    return result.trials if side == "head" else result.base_trials


def reruns_lost(result: CaseResult, side: Side) -> bool:
    """The whole of the last batch was lost to infrastructure."""
    reruns = [trial for trial in trials_on(result, side) if not trial.planned]
    return len(reruns) >= FIRST_RERUNS and all(map(is_outage, reruns[-FIRST_RERUNS:]))


def reruns_left(result: CaseResult, side: Side) -> int:
    if reruns_lost(result, side):
        return 0
    return max(MOST_RERUNS - sum(not trial.planned for trial in trials_on(result, side)), 0)


def ask(result: CaseResult, side: Side, count: int) -> list[FollowUp]:
    count = min(count, reruns_left(result, side)) if count > 0 else 0
    return [FollowUp(result, side, count)] if count else []


def deepen(pairs: Iterable[Pair], depth: int) -> Iterator[FollowUp]:
    """What is missing for a look at the first `depth` trials of every case."""
    for pair in pairs:
        base_depth, head_depth = pair.depths(depth)
        yield from ask(pair.result, "head", head_depth - len(pair.head))
        yield from ask(pair.result, "base", base_depth - len(pair.base))

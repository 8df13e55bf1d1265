"""The rules that other tools use, on one trial a side."""

from collections.abc import Callable, Mapping
from math import comb

from benchmarks.noise.world import PullRequest, trial_of
from evalgate.verdict.status import trial_status

Flips = tuple[int, int]
"""Cases that went from pass to fail, and from fail to pass."""


def flips(request: PullRequest) -> Flips:
    outcomes = [
        tuple(
            trial_status(trial_of(agent(index)), None) == "passed" for agent in (request.base, request.head)
        )
        for index in range(request.cases)
    ]
    return outcomes.count((True, False)), outcomes.count((False, True))


def mcnemar(worse: int, better: int) -> float:
    return sum(comb(worse + better, fewer) for fewer in range(better + 1)) / (1 << (worse + better))


RULES: Mapping[str, Callable[[int, int, int], bool]] = {
    "any case went from pass to fail": lambda worse, better, cases: worse > 0,
    "the pass rate fell by 2 points": lambda worse, better, cases: (worse - better) * 50 >= cases,
    "McNemar's test, one-sided at 5%": lambda worse, better, cases: mcnemar(worse, better) <= 0.05,
}

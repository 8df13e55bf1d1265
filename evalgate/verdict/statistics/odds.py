"""How strongly one case's trials say that it got worse.

The odds are an e-value: the chance of the trials if the case broke, over their highest chance at any
pass rate common to both sides. For an unchanged case they reach `x` at most once in `x` runs, however
the trials were chosen and whenever one stops. docs/statistics.md has the argument.
"""

from functools import lru_cache
from itertools import pairwise
from math import exp, lgamma, log

from evalgate.verdict.statistics.sample import Sample

# What "broke" means. These affect how soon a break is seen, never the rate of false alarms.
BASE_LEANING = 5
"""The base's pass rate is drawn from Beta(5, 1): a case must mostly work in order to break."""
NEVER_PASSES = 0.8
"""The head now never passes. Otherwise its pass rate is anything."""

RATES = (1e-9, *(step / 400 for step in range(1, 400)), 1 - 1e-9)
LARGEST_EXPONENT = 200


@lru_cache(maxsize=4096)
def odds_of_a_fall(sample: Sample, opening: int) -> float:
    """Graded scores are cut into good and bad at every level in their range, and the odds averaged.

    `opening` is the number of planned trials on both sides together.
    """
    levels = sorted(set(sample.pooled))
    total = 0.0
    for lower, upper in pairwise(levels):
        base_good, head_good = (sum(value >= upper for value in side) for side in sample)
        odds = _odds(base_good, len(sample.base), head_good, len(sample.head), max(opening, 2))
        total += odds * (upper - lower) / (levels[-1] - levels[0])
    return total


@lru_cache(maxsize=4096)
def _odds(base_good: int, base_trials: int, head_good: int, head_trials: int, opening: int) -> float:
    if base_good * head_trials <= head_good * base_trials:
        return 0.0
    base_bad, head_bad = base_trials - base_good, head_trials - head_good
    base = log(BASE_LEANING) + _log_beta(BASE_LEANING + base_good, 1 + base_bad)
    head = log(1 - NEVER_PASSES) + _log_beta(1 + head_good, 1 + head_bad)
    if head_good == 0:
        head = log(NEVER_PASSES + exp(head))
    unchanged = _log_best_chance(base_good + head_good, base_bad + head_bad, opening)
    return exp(min(base + head - unchanged, LARGEST_EXPONENT))


@lru_cache(maxsize=4096)
def _log_best_chance(good: int, bad: int, opening: int) -> float:
    # Dividing by the chance that the opening trials differ is the price of sharing the budget among
    # the cases whose opening trials did differ, instead of among all.
    return max(
        good * log(rate) + bad * log(1 - rate) - log(1 - rate**opening - (1 - rate) ** opening)
        for rate in RATES
    )


def _log_beta(a: int, b: int) -> float:
    return lgamma(a) + lgamma(b) - lgamma(a + b)


def bar_to_clear(odds: list[float], lone_bar: float) -> float:
    """The e-BH bar: `r` cases are believed together when each has odds of `lone_bar / r`."""
    ranked = enumerate(sorted(odds, reverse=True), start=1)
    return lone_bar / max((rank for rank, each in ranked if each * rank >= lone_bar), default=1)

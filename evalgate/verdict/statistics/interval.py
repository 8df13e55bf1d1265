"""The mean change over cases, and how far noise could have moved it."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import lru_cache
from math import atan, cos, fsum, inf, pi, sin, sqrt
from statistics import NormalDist

from evalgate.verdict.statistics.sample import Sample, mean

NEARLY_NORMAL = 200
"""Degrees of freedom from which Student's curve is taken for the normal one."""


@dataclass(frozen=True)
class Estimate:
    base: float
    head: float
    error: float
    """The standard error of `head - base`."""
    freedom: int

    def margin(self, tail: float) -> float:
        """Noise exceeds this, in one direction, with chance `tail`."""
        return self.error * student_quantile(tail, self.freedom) if self.freedom else inf


def estimate(samples: Iterable[Sample]) -> Estimate | None:
    """Each case counts once. Whatever a shift common to all cases does not explain is taken for noise."""
    counts = Counter(samples)
    if not (cases := counts.total()):
        return None
    base = fsum(mean(sample.base) * count for sample, count in counts.items()) / cases
    head = fsum(mean(sample.head) * count for sample, count in counts.items()) / cases
    pooled = apart = 0.0
    freedom = -1  # The common shift uses up one.
    for sample, count in counts.items():
        aligned = [*sample.base, *(value - (head - base) for value in sample.head)]
        pooled += count * _variance(aligned) * (1 / len(sample.base) + 1 / len(sample.head))
        freedom += count * (len(aligned) - 1)
        # A worse head is often noisier than the base too, which pooling would hide.
        if len(sample.head) == 1:
            apart += count * (sample.fall + head - base) ** 2
        else:
            apart += count * sum(_variance(side) / len(side) for side in sample)
    error = sqrt(max(pooled, apart) * (freedom + 1) / max(freedom, 1)) / cases
    return Estimate(base, head, error, freedom)


def _variance(values: Sequence[float]) -> float:
    centre = mean(values)
    return fsum((value - centre) ** 2 for value in values) / max(len(values) - 1, 1)


@lru_cache(maxsize=1024)
def student_quantile(tail: float, freedom: int) -> float:
    if freedom >= NEARLY_NORMAL:
        return -NormalDist().inv_cdf(tail)
    low, high = 0.0, 1e9
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if _student_tail(middle, freedom) > tail else (low, middle)
    return high


def _student_tail(t: float, freedom: int) -> float:
    """The finite series for whole degrees of freedom."""
    angle, odd = atan(t / sqrt(freedom)), freedom % 2
    term, series = cos(angle) if odd else 1.0, 0.0
    for power in range(odd, freedom - 1, 2):
        series += term
        term *= cos(angle) ** 2 * (power + 1) / (power + 2)
    within = 2 / pi * (angle + sin(angle) * series) if odd else sin(angle) * series
    return (1 - within) / 2

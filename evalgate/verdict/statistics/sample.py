"""One case's values on both sides."""

from collections.abc import Collection
from math import fsum
from typing import NamedTuple

TOLERANCE = 1e-9
"""Nine of ten must meet 0.9, however the sum was rounded."""


def mean(values: Collection[float]) -> float:
    return fsum(values) / len(values)


def mean_or_none(values: Collection[float]) -> float | None:
    return mean(values) if values else None


def spread(values: Collection[float]) -> float:
    return max(values) - min(values) if values else 0.0


class Sample(NamedTuple):
    """Neither side is empty, and high is good."""

    base: tuple[float, ...]
    head: tuple[float, ...]

    @property
    def pooled(self) -> tuple[float, ...]:
        return self.base + self.head

    @property
    def fall(self) -> float:
        return mean(self.base) - mean(self.head)

    @property
    def noise(self) -> float:
        """The widest difference between two trials of one side."""
        return max(spread(self.base), spread(self.head))

    @property
    def mirrored(self) -> "Sample":
        return Sample(self.head, self.base)

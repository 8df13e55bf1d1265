"""One case's evidence of one kind of fall, and how many trials would settle it."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import cycle, islice
from typing import NamedTuple

from evalgate.verdict.pairs import Measure, Pair
from evalgate.verdict.reruns import CONFIRMED, FollowUp, ask, reruns_left
from evalgate.verdict.statistics.odds import odds_of_a_fall
from evalgate.verdict.statistics.sample import TOLERANCE, Sample, mean, spread

MOSTLY = 0.75
"""Four base trials of five, or three of four."""
THIN = 2
"""A stored baseline of this many trials cannot tell a broken case from a lucky base."""


class Fall(NamedTuple):
    """A kind of fall. Each has its own part of the budget, so a noisy judge cannot hide a failing check."""

    graded: bool
    size: float
    """The least that counts."""
    share: float

    def spans(self, distance: float) -> bool:
        return distance >= self.size - TOLERANCE


OUTCOME = Fall(graded=False, size=0.01, share=0.6)
LARGE = Fall(graded=True, size=0.3, share=0.25)
SMALL = Fall(graded=True, size=0.1, share=0.15)


@dataclass(eq=False)
class Lead:
    """A case whose trials differ, on one side or between the sides, by at least `fall.size`."""

    pair: Pair
    fall: Fall
    samples: dict[Sample, list[Measure]]
    """Measures that moved together are one sample."""

    @cached_property
    def opening(self) -> int:
        return self.pair.planned_base + self.pair.planned_head

    @cached_property
    def opened_unevenly(self) -> bool:
        """The planned trials alone show the difference."""
        samples = (self.pair.sample(each, 0) for measures in self.samples.values() for each in measures)
        return any(sample and self.fall.spans(spread(sample.pooled)) for sample in samples)

    @cached_property
    def noisy(self) -> bool:
        return any(self.fall.spans(sample.noise) for sample in self.samples)

    @cached_property
    def odds(self) -> float:
        return _odds(tuple(self.samples), self.fall, self.opening, self.pair.live)

    @cached_property
    def sunk(self) -> list[Sample]:
        """Those in which every trial of the head is below most trials of the base."""
        return [sample for sample in self.samples if self.fall.spans(sample.fall) and _stays_below(sample)]

    @cached_property
    def worst(self) -> Sample:
        return max(self.sunk or self.samples, key=self.odds_of)

    def odds_of(self, sample: Sample) -> float:
        return _odds((sample,), self.fall, self.opening, self.pair.live)

    @property
    def rerun(self) -> bool:
        return len(self.worst.head) >= CONFIRMED

    @property
    def thin(self) -> bool:
        return not self.pair.live and len(self.worst.base) <= THIN

    @property
    def worse_evaluators(self) -> list[str]:
        fallen = (measures for sample, measures in self.samples.items() if self.fall.spans(sample.fall))
        return [measure.evaluator for measures in fallen for measure in measures if measure.evaluator]

    def trials_to_clear(self, bar: float) -> int | None:
        """The fewest trials a side that clear the bar if they go on as they began; None if too many."""
        trials = len(self.worst.head)
        for total in range(max(trials, CONFIRMED), trials + reruns_left(self.pair.result, "head") + 1):
            samples = tuple(_continued(sample, total, self.pair.live) for sample in self.samples)
            if _odds(samples, self.fall, self.opening, self.pair.live) >= bar:
                return total
        return None

    def ask_for(self, head: int, base: int = 0) -> list[FollowUp]:
        """What brings each side to that many trials that count."""
        result, worst = self.pair.result, self.worst
        on_base = ask(result, "base", base - len(worst.base)) if self.pair.live else []
        return ask(result, "head", head - len(worst.head)) + on_base


def leads_of(pair: Pair) -> list[Lead]:
    if pair.uniform:
        return []
    moving: dict[Sample, list[Measure]] = {}
    for measure in pair.measures:
        if (sample := pair.sample(measure)) and spread(sample.pooled):
            moving.setdefault(sample, []).append(measure)
    leads = []
    for fall in (OUTCOME, LARGE, SMALL):
        samples = {
            sample: measures
            for sample, measures in moving.items()
            if all(each.kind == "score" for each in measures) == fall.graded
            and fall.spans(spread(sample.pooled))
        }
        if samples:
            leads.append(Lead(pair, fall, samples))
    return leads


@lru_cache(maxsize=4096)
def _odds(samples: tuple[Sample, ...], fall: Fall, opening: int, live: bool) -> float:
    return mean(
        [odds_of_a_fall(sample, opening, live) if fall.spans(sample.fall) else 0.0 for sample in samples]
    )


def _stays_below(sample: Sample) -> bool:
    best = max(sample.head)
    return sum(value > best for value in sample.base) >= MOSTLY * len(sample.base)


def _continued(sample: Sample, trials: int, live: bool) -> Sample:
    base, head = (tuple(islice(cycle(side), max(trials, len(side)))) for side in sample)
    return Sample(base if live else sample.base, head)

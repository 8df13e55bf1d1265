"""Whether a metric moved further from the base's than a rule allows, beyond noise."""

from collections.abc import Iterator
from dataclasses import dataclass, field

from evalgate.model.policy import Policy, Rule
from evalgate.model.trial import Trial
from evalgate.verdict.compare.pairs import Pair
from evalgate.verdict.compare.replayed import counterparts, without_ties
from evalgate.verdict.compare.reruns import CONFIRMED, FollowUp, Side, reruns_lost
from evalgate.verdict.rules.definition import RelativeLimit
from evalgate.verdict.rules.metrics import METRICS, trial_values
from evalgate.verdict.statistics.interval import Estimate, estimate
from evalgate.verdict.statistics.sample import TOLERANCE, Sample

LOOKS = {0: 0.1, CONFIRMED: 0.15, 12: 0.25, 32: 0.5}
"""Trials of every case, where 0 is the planned ones, and each look's part of the chance of a false alarm."""
LAST_WORD = 0.5
"""The part for a look that the next one cannot follow."""
MOST_TRIALS = 1300
"""On one side, in a look beyond the second."""
ENOUGH_FREEDOM = 10
"""With fewer degrees of freedom, the planned trials may agree by luck."""
PLAUSIBLE = 1.645
"""Standard errors."""


@dataclass
class Drift:
    base: float
    head: float
    past_limit: bool
    proven: bool = False
    ran_apart: bool = False
    """It compares times, and the sides did not meet the same machine in the same hour."""
    wanted: list[FollowUp] = field(default_factory=list)


def drift_of(
    pairs: list[Pair], rule: Rule, relative_limit: RelativeLimit, policy: Policy, budget: float, *, final: bool
) -> Drift | None:
    """None when no case has a value on both sides.

    An unchanged agent is proven past the limit with chance `budget`, and one right at the limit with `alpha`.
    `final` says that no more trials will come.
    """
    pairs = [pair for pair in pairs if not rule.evaluator or rule.evaluator in pair.evaluators]
    planned = max((pair.planned_head for pair in pairs), default=1)
    deepest = max(MOST_TRIALS // max(len(pairs), 1) if rule.severity == "block" else 0, CONFIRMED)
    depths = [0, *(depth for depth in LOOKS if planned < depth <= deepest)]
    drift = None
    for depth, deeper in zip(depths, [*depths[1:], None], strict=True):
        if not (samples := _samples(pairs, rule, policy, depth)):
            break
        look = _Look(samples, rule, relative_limit, planned)
        drift = look.drift
        if METRICS[rule.metric].unit == "seconds" and not all(map(_ran_together, pairs)):
            drift.ran_apart = True
            break
        if not look.is_open(generously=depth <= CONFIRMED):
            break
        wanted = list(_deepen(pairs, deeper)) if deeper else []
        share = LAST_WORD if not deeper or (wanted and final) else LOOKS[depth]
        rerun = _samples(pairs, rule, policy, None)
        drift.proven = drift.past_limit and (
            _deterministic(rerun, relative_limit) or look.proves(budget * share, policy.alpha * share, depth)
        )
        if drift.proven or wanted:
            drift.wanted = [] if drift.proven else wanted
            break
    return drift


class _Look:
    def __init__(self, samples: list[Sample], rule: Rule, limit: RelativeLimit, planned: int) -> None:
        self._limit = limit
        self._samples = samples if METRICS[rule.metric].is_mean else [_by_round(samples, rule, planned)]
        self._shift = shift = _estimate(self._samples)
        self._allowed = limit.of(shift.base)
        self._moved = (shift.head - shift.base) * limit.direction
        self.drift = Drift(shift.base, shift.head, past_limit=self._moved > self._allowed + TOLERANCE)

    def is_open(self, *, generously: bool) -> bool:
        """Past the limit or, on few trials, so near that a lucky draw could be hiding twice the limit."""
        could_be = self._moved + PLAUSIBLE * self._shift.error
        is_near = self._moved > self._allowed / 2 + TOLERANCE and could_be > 2 * self._allowed
        return self.drift.past_limit or (generously and is_near)

    def proves(self, if_unchanged: float, if_at_limit: float, depth: int) -> bool:
        shift, limit = self._shift, self._limit
        if not depth and shift.freedom < ENOUGH_FREEDOM:
            return False
        at_limit = shift
        if limit.relative:
            # A share of the base is as noisy as the base.
            factor = 1 + limit.direction * limit.size
            at_limit = _estimate(
                [Sample(tuple(factor * value for value in each.base), each.head) for each in self._samples]
            )
        return self._moved > max(shift.margin(if_unchanged), self._allowed + at_limit.margin(if_at_limit))


def _estimate(samples: list[Sample]) -> Estimate:
    found = estimate(samples)
    assert found
    return found


def _samples(pairs: list[Pair], rule: Rule, policy: Policy, depth: int | None) -> list[Sample]:
    samples = []
    for pair in pairs:
        bases, heads = pair.comparable_trials(depth)
        if numbers := counterparts(heads):
            bases = [trial for trial in bases if trial.number in numbers] or bases
        sample = Sample(trial_values(bases, rule, policy), trial_values(heads, rule, policy))
        if sample.base and sample.head:
            samples.append(without_ties(sample, heads) if METRICS[rule.metric].is_mean else sample)
    return samples


def _by_round(samples: list[Sample], rule: Rule, planned: int) -> Sample:
    """A percentile or a minimum has no noise of its own to read, so it is taken once for each round of trials.

    Its value depends on the number of trials, so every round has as many, on both sides.
    """
    size = min(planned, *(max(map(len, side)) for side in zip(*samples, strict=True)))

    def rounds(side: tuple[tuple[float, ...], ...]) -> Iterator[float]:
        for start in range(0, max(map(len, side)) - size + 1, size):
            cases = [values for trials in side if (values := trials[start : start + size])]
            if 2 * len(cases) > len(side):
                yield METRICS[rule.metric].of_cases(cases)

    return Sample(*(tuple(rounds(side)) for side in zip(*samples, strict=True)))


def _ran_together(pair: Pair) -> bool:
    trials = (*pair.result.trials, *pair.result.base_trials)
    return pair.live and not any(trial.reused for trial in trials)


def _deepen(pairs: list[Pair], depth: int) -> Iterator[FollowUp]:
    """A rule's limit is often finer than one case's change, so it may ask for more than a case's reruns."""
    for pair in pairs:
        sides: dict[Side, list[Trial]] = {"base": pair.result.base_trials, "head": pair.result.trials}
        for (side, trials), wanted in zip(sides.items(), pair.depths(depth), strict=True):
            if wanted > len(trials) and not reruns_lost(pair.result, side):
                yield FollowUp(pair.result, side, wanted - len(trials))


def _deterministic(samples: list[Sample], relative_limit: RelativeLimit) -> bool:
    """No trial differs from another of its side, and a case that moved was rerun."""
    moved = (sample for sample in samples if -sample.fall * relative_limit.direction > 0)
    return not any(sample.noise for sample in samples) and any(len(each.head) >= CONFIRMED for each in moved)

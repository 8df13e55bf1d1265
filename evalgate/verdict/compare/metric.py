"""Whether a metric moved further from the base's than a rule allows, beyond noise."""

from dataclasses import dataclass, field
from math import log

from evalgate.model.policy import Policy, Rule
from evalgate.verdict.compare.pairs import Pair
from evalgate.verdict.compare.reruns import CONFIRMED, FollowUp, deepen
from evalgate.verdict.rules.definition import RelativeLimit
from evalgate.verdict.rules.metrics import METRICS, trial_values
from evalgate.verdict.statistics.interval import estimate
from evalgate.verdict.statistics.sample import TOLERANCE, Sample

FIRST_SHARE = 0.2
"""Of the rule's budget, for the planned trials. The rest is for a second look."""
ENOUGH_FREEDOM = 10
"""With fewer degrees of freedom, the planned trials may agree by luck."""
SHORTEST_TIME = 0.001


@dataclass
class Drift:
    base: float
    head: float
    past_limit: bool
    proven: bool = False
    wanted: list[FollowUp] = field(default_factory=list)


def drift_of(
    pairs: list[Pair], rule: Rule, relative_limit: RelativeLimit, policy: Policy, budget: float
) -> Drift | None:
    """None when no case has a value on both sides."""
    first = _look(_samples(pairs, rule, policy, 0), rule, relative_limit, budget * FIRST_SHARE, first=True)
    if first is None or first.proven or not first.past_limit:
        return first
    first.proven = _deterministic(_samples(pairs, rule, policy, None), relative_limit)
    first.wanted = [] if first.proven else list(deepen(pairs, CONFIRMED))
    if first.proven or first.wanted:
        return first
    second = _samples(pairs, rule, policy, CONFIRMED)
    return _look(second, rule, relative_limit, budget * (1 - FIRST_SHARE), first=False)


def _samples(pairs: list[Pair], rule: Rule, policy: Policy, depth: int | None) -> list[Sample]:
    samples = []
    for pair in pairs:
        if rule.evaluator and rule.evaluator not in pair.evaluators:
            continue
        base, head = (trial_values(trials, rule, policy) for trials in pair.comparable_trials(depth))
        if depth is not None and rule.metric in ("consistency", "lowest-score"):
            # Both depend on the number of trials, so the sides must have as many.
            base, head = base[: len(head)], head[: len(base)]
        if base and head:
            samples.append(Sample(base, head))
    return samples


def _look(
    samples: list[Sample], rule: Rule, relative_limit: RelativeLimit, level: float, *, first: bool
) -> Drift | None:
    if not samples:
        return None
    definition = METRICS[rule.metric]
    base = definition.of_cases([sample.base for sample in samples])
    head = definition.of_cases([sample.head for sample in samples])
    allowed = relative_limit.of(base)
    drift = Drift(base, head, past_limit=(head - base) * relative_limit.direction > allowed + TOLERANCE)
    if not drift.past_limit:
        return drift
    shift = estimate(map(_logarithms, samples) if definition.unit == "seconds" else samples)
    # The second look is taken because there is noise, so it may not claim to see none.
    if shift and (shift.freedom >= ENOUGH_FREEDOM if first else shift.error > TOLERANCE):
        least = (shift.head - shift.base) * relative_limit.direction - shift.margin(level)
        # A percentile or a minimum has no interval of its own: the trials behind it must have moved.
        drift.proven = least > (allowed if definition.is_mean else 0)
    return drift


def _logarithms(sample: Sample) -> Sample:
    """So that one slow call does not drown out the rest."""
    return Sample(*(tuple(log(seconds + SHORTEST_TIME) for seconds in side) for side in sample))


def _deterministic(samples: list[Sample], relative_limit: RelativeLimit) -> bool:
    """No trial differs from another of its side, and a case that moved was rerun."""
    moved = (sample for sample in samples if -sample.fall * relative_limit.direction > 0)
    return not any(sample.noise for sample in samples) and any(len(each.head) >= CONFIRMED for each in moved)

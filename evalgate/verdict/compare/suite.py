"""Whether the run as a whole is worse beyond noise, even if no one case is."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from math import fsum
from typing import NamedTuple

from evalgate.verdict.compare.pairs import PASS, SCORE, Measure, Pair
from evalgate.verdict.compare.reruns import FollowUp, deepen
from evalgate.verdict.statistics.permutation import permutation_p_value, weight_of
from evalgate.verdict.statistics.sample import TOLERANCE, Sample, spread


class Look(NamedTuple):
    depth: int
    """Trials of every case."""
    share: float
    """Of the budget."""
    invited_below: Mapping[bool, float]
    """The look is taken when the one before gave a p-value below this, by whether the base is live."""


LATER_LOOKS = (
    Look(2, 0.1, {False: 0.14, True: 0.25}),
    Look(4, 0.3, {False: 0.07, True: 0.1}),
    Look(8, 0.5, {False: 0.03, True: 0.03}),
)
"""The planned trials have the rest of the budget. A live base is followed up more readily, because its
first look has a single trial to compare with. Invitations trade calls for power, never for false alarms."""
LAST_WORD = 0.3
"""The part of the budget for a look after which no more trials can be had."""
LEAST_FALL = 0.01
"""A smaller fall of a mean score does not count, and no smaller fall is worth another round."""


class Hypothesis(NamedTuple):
    measure: Measure
    suite: str = ""
    """Empty for all suites."""


@dataclass
class SuiteFindings:
    fallen: list[Hypothesis] = field(default_factory=list)
    depth: int = 0
    """Of the last look; 0 for the planned trials."""
    wanted: list[FollowUp] = field(default_factory=list)


class _Moved(NamedTuple):
    """A case whose trials in a look are not all equal."""

    sample: Sample
    with_reruns: Sample


@dataclass
class _Answer:
    hypotheses: list[Hypothesis]
    cases: tuple[_Moved, ...]
    multiple: int
    """P-values are multiplied by this, for the number of questions."""
    sizeable: bool

    @cached_property
    def chance(self) -> float:
        return self._chance(weight_of(case.sample) for case in self.cases)

    def invites(self, below: float) -> bool:
        # A fall in one case alone is for that case's own reruns to settle.
        if not self.sizeable or sum(case.sample.fall > 0 for case in self.cases) < 2:
            return False
        # Reruns are no fair sample and may not convict, but they do show which cases are reliable.
        return self._chance(weight_of(case.with_reruns) for case in self.cases) < below

    def _chance(self, weights: Iterable[int]) -> float:
        return self.multiple * permutation_p_value((case.sample for case in self.cases), weights)


def compare_suite(pairs: list[Pair], budget: float, *, final: bool) -> SuiteFindings:
    """`final` says that no more trials will come, so the last look may spend some of what is left."""
    planned = max((pair.planned_head for pair in pairs), default=1)
    later = [look for look in LATER_LOOKS if look.depth >= 2 * planned]
    depth, share = 0, 1 - sum(look.share for look in later)
    while True:
        answers = _answers(pairs, depth)
        findings = SuiteFindings(_fallen(answers, budget * share), depth)
        if findings.fallen or not later or not pairs:
            return findings
        look = later.pop(0)
        if next(deepen(pairs, look.depth), None):
            break
        depth, share = look.depth, look.share
    if any(answer.invites(look.invited_below[pairs[0].live]) for answer in answers):
        findings.wanted = list(deepen(pairs, look.depth))
        findings.fallen = _fallen(answers, budget * LAST_WORD) if final else []
    return findings


def _fallen(answers: list[_Answer], level: float) -> list[Hypothesis]:
    return [hypothesis for answer in answers if answer.chance <= level for hypothesis in answer.hypotheses]


def _answers(pairs: list[Pair], depth: int) -> list[_Answer]:
    """For what fell. The overall pass rate has half the budget; scores and single suites share the rest."""
    moved = _moved_cases(pairs, depth)
    sizes = Counter(pair.result.suite for pair in pairs) + Counter({"": len(pairs)})
    alike: defaultdict[tuple[_Moved, ...], list[Hypothesis]] = defaultdict(list)
    for hypothesis, cases in moved.items():
        alike[tuple(cases)].append(hypothesis)
    has_main = Hypothesis(PASS) in moved
    others = len(alike) - has_main
    answers = []
    for same, hypotheses in alike.items():
        multiple = (1 if Hypothesis(PASS) in hypotheses else others) * (2 if has_main and others else 1)
        fall = fsum(case.sample.fall for case in same)
        sizeable = [each for each in hypotheses if fall / sizes[each.suite] >= LEAST_FALL - TOLERANCE]
        counted = [each for each in hypotheses if each in sizeable or each.measure == PASS]
        if counted and fall > TOLERANCE:
            answers.append(_Answer(counted, same, multiple, bool(sizeable)))
    return answers


def _moved_cases(pairs: list[Pair], depth: int) -> dict[Hypothesis, list[_Moved]]:
    moved: defaultdict[Hypothesis, list[_Moved]] = defaultdict(list)
    several = len({pair.result.suite for pair in pairs}) > 1
    for pair in pairs:
        if pair.uniform:
            continue
        hypotheses = [Hypothesis(PASS), Hypothesis(SCORE)]
        hypotheses += [Hypothesis(Measure("score", name)) for name in pair.evaluators]
        hypotheses += [Hypothesis(PASS, pair.result.suite)] if several else []
        for hypothesis in hypotheses:
            if (sample := pair.sample(hypothesis.measure, depth)) and spread(sample.pooled):
                moved[hypothesis].append(_Moved(sample, pair.sample(hypothesis.measure) or sample))
    return moved

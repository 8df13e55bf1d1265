"""Whether the run as a whole is worse beyond noise, even if no one case is."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import NamedTuple

from evalgate.verdict.pairs import PASS, SCORE, Measure, Pair
from evalgate.verdict.reruns import FollowUp, deepen
from evalgate.verdict.statistics.permutation import chance_of_fall
from evalgate.verdict.statistics.sample import TOLERANCE, Sample, spread


class Look(NamedTuple):
    depth: int
    """Trials of every case."""
    share: float
    """Of the budget."""
    invited_below: float
    """The look is taken when the one before it gave a p-value below this."""


FIRST_SHARE = 0.1
LATER_LOOKS = (Look(2, 0.1, 0.25), Look(4, 0.3, 0.12), Look(8, 0.5, 0.06))
LAST_WORD = 0.6
"""The part of the budget for a look after which no more trials can be had."""
LEAST_FALL = 0.01
"""A smaller fall of a mean score does not count, and no smaller fall is worth another round."""


class Question(NamedTuple):
    measure: Measure
    suite: str = ""
    """Empty for all suites."""


@dataclass
class SuiteFindings:
    fallen: list[Question] = field(default_factory=list)
    depth: int = 0
    """Of the last look; 0 for the planned trials."""
    wanted: list[FollowUp] = field(default_factory=list)


class _Answer(NamedTuple):
    questions: list[Question]
    chance: float
    """The p-value, multiplied up for the number of questions."""
    worth_a_round: bool


def later_looks(pairs: list[Pair]) -> list[Look]:
    """Each at least doubles the trials."""
    planned = max((pair.planned_head for pair in pairs), default=1)
    return [look for look in LATER_LOOKS if look.depth >= 2 * planned]


def compare_suite(pairs: list[Pair], budget: float, *, final: bool) -> SuiteFindings:
    """`final` says that no more trials will come, so the last look may spend what is left."""
    later = later_looks(pairs)
    look = Look(0, 1 - sum(each.share for each in later), 1.0)
    while True:
        answers = _answers(pairs, look.depth)
        findings = SuiteFindings(_fallen(answers, budget * look.share), look.depth)
        if findings.fallen or not later:
            return findings
        look = later.pop(0)
        if not any(each.worth_a_round and each.chance < look.invited_below for each in answers):
            return findings
        findings.wanted = list(deepen(pairs, look.depth))
        if findings.wanted:
            findings.fallen = _fallen(answers, budget * LAST_WORD) if final else []
            return findings


def _fallen(answers: list[_Answer], level: float) -> list[Question]:
    return [question for answer in answers if answer.chance <= level for question in answer.questions]


def _answers(pairs: list[Pair], depth: int) -> list[_Answer]:
    """The overall pass rate has half the budget. Scores and single suites share the rest."""
    samples, cases = _moving_samples(pairs, depth)
    distinct: defaultdict[tuple[Sample, ...], list[Question]] = defaultdict(list)
    for question, moving in samples.items():
        distinct[tuple(moving)].append(question)
    has_main = Question(PASS) in samples
    others = len(distinct) - has_main
    answers = []
    for same, questions in distinct.items():
        weight = (1 if Question(PASS) in questions else others) * (2 if has_main and others else 1)
        falls = [sample.fall for sample in same]
        sizeable = [each for each in questions if sum(falls) / cases[each.suite] >= LEAST_FALL - TOLERANCE]
        counted = [each for each in questions if each in sizeable or each.measure.kind != "score"]
        if counted and sum(falls) > 0:
            # A fall in one case alone is for that case's own reruns to settle.
            widespread = sum(fall > 0 for fall in falls) > 1
            answers.append(_Answer(counted, chance_of_fall(same) * weight, bool(sizeable) and widespread))
    return answers


def _moving_samples(pairs: list[Pair], depth: int) -> tuple[dict[Question, list[Sample]], dict[str, int]]:
    """The samples that are not constant, and the number of cases in each suite."""
    cases: defaultdict[str, int] = defaultdict(int)
    samples: defaultdict[Question, list[Sample]] = defaultdict(list)
    several = len({pair.result.suite for pair in pairs}) > 1
    for pair in pairs:
        cases[pair.result.suite] += 1
        if pair.uniform:
            continue
        questions = [Question(PASS), Question(SCORE)]
        questions += [Question(Measure("score", name)) for name in pair.evaluators]
        questions += [Question(PASS, pair.result.suite)] if several else []
        for question in questions:
            if (sample := pair.sample(question.measure, depth)) and spread(sample.pooled):
                samples[question].append(sample)
    return samples, {**cases, "": len(pairs)}

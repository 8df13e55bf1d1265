"""Which single cases regressed, which look worse, and which need more trials."""

from dataclasses import dataclass, field
from functools import cached_property, lru_cache
from itertools import cycle, islice
from math import ceil
from typing import NamedTuple

from evalgate.verdict.compare.pairs import Measure, Pair
from evalgate.verdict.compare.reruns import CONFIRMED, FIRST_RERUNS, MOST_RERUNS, FollowUp, ask, reruns_left
from evalgate.verdict.statistics.e_value import e_bh_threshold, e_value_of_drop
from evalgate.verdict.statistics.sample import TOLERANCE, Sample, mean, spread

MOSTLY = 0.75
"""Four base trials of five, or three of four."""
THIN = 2
"""A stored baseline of this many trials cannot tell a broken case from a lucky base."""
PROMISING = 5
"""The e-value at which a case that still passes now and then is worth more trials."""
STEADY_RERUNS = 4 * MOST_RERUNS
"""Reruns without any variation, over all broken cases together, that show an agent to be deterministic."""
COMMONPLACE = 0.1
"""Where this share of the cases move a little by themselves, a small fall is no reason for a rerun."""


class DropKind(NamedTuple):
    """A kind of fall. Each has its own part of the budget, so a noisy judge cannot hide a failing check."""

    graded: bool
    size: float
    """The least that counts."""
    share: float

    def spans(self, distance: float) -> bool:
        return distance >= self.size - TOLERANCE


OUTCOME = DropKind(graded=False, size=0.01, share=0.6)
LARGE = DropKind(graded=True, size=0.3, share=0.25)
SMALL = DropKind(graded=True, size=0.1, share=0.15)


@dataclass(eq=False)
class CaseEvidence:
    """A case whose trials differ, on one side or between the sides, by at least `fall.size`."""

    pair: Pair
    fall: DropKind
    samples: dict[Sample, list[Measure]]
    """Measures that moved together are one sample."""

    @cached_property
    def opening(self) -> int:
        return self.pair.planned_base + self.pair.planned_head

    @cached_property
    def differs_in_planned_trials(self) -> bool:
        """The planned trials alone show the difference."""
        samples = (self.pair.sample(each, 0) for measures in self.samples.values() for each in measures)
        return any(sample and self.fall.spans(spread(sample.pooled)) for sample in samples)

    @cached_property
    def noisy(self) -> bool:
        return any(self.fall.spans(sample.noise) for sample in self.samples)

    @cached_property
    def e_value(self) -> float:
        return _mean_e_value(tuple(self.samples), self.fall, self.opening, self.pair.live)

    @cached_property
    def consistently_lower(self) -> list[Sample]:
        """Those in which every trial of the head is below most trials of the base."""
        return [sample for sample in self.samples if self.fall.spans(sample.fall) and _stays_below(sample)]

    @cached_property
    def worst(self) -> Sample:
        return max(self.consistently_lower or self.samples, key=self.e_value_of)

    def e_value_of(self, sample: Sample) -> float:
        return _mean_e_value((sample,), self.fall, self.opening, self.pair.live)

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
            if _mean_e_value(samples, self.fall, self.opening, self.pair.live) >= bar:
                return total
        return None

    def ask_for(self, head: int, base: int = 0) -> list[FollowUp]:
        """What brings each side to that many trials that count."""
        result, worst = self.pair.result, self.worst
        on_base = ask(result, "base", base - len(worst.base)) if self.pair.live else []
        return ask(result, "head", head - len(worst.head)) + on_base


def evidence_of(pair: Pair) -> list[CaseEvidence]:
    if pair.uniform:
        return []
    moving: dict[Sample, list[Measure]] = {}
    for measure in pair.measures:
        if (sample := pair.sample(measure)) and spread(sample.pooled):
            moving.setdefault(sample, []).append(measure)
    case_evidence = []
    for fall in (OUTCOME, LARGE, SMALL):
        samples = {
            sample: measures
            for sample, measures in moving.items()
            if all(each.kind == "score" for each in measures) == fall.graded
            and fall.spans(spread(sample.pooled))
        }
        if samples:
            case_evidence.append(CaseEvidence(pair, fall, samples))
    return case_evidence


@lru_cache(maxsize=4096)
def _mean_e_value(samples: tuple[Sample, ...], fall: DropKind, opening: int, live: bool) -> float:
    return mean(
        [e_value_of_drop(sample, opening, live) if fall.spans(sample.fall) else 0.0 for sample in samples]
    )


def _stays_below(sample: Sample) -> bool:
    best = max(sample.head)
    return sum(value > best for value in sample.base) >= MOSTLY * len(sample.base)


def _continued(sample: Sample, trials: int, live: bool) -> Sample:
    base, head = (tuple(islice(cycle(side), max(trials, len(side)))) for side in sample)
    return Sample(base if live else sample.base, head)


@dataclass
class CaseFindings:
    case_evidence: list[CaseEvidence] = field(default_factory=list)
    regressed: list[CaseEvidence] = field(default_factory=list)
    suspect: list[CaseEvidence] = field(default_factory=list)
    wanted: list[FollowUp] = field(default_factory=list)

    @property
    def noisy(self) -> bool:
        """Some case varied between the trials of one side."""
        return any(evidence.noisy for evidence in self.case_evidence)


def compare_cases(pairs: list[Pair], budget: float, elsewhere: int = 0) -> CaseFindings:
    """`elsewhere` counts the cases of other shards. Assuming the worst of them, the merge can only agree."""
    findings = CaseFindings([evidence for pair in pairs for evidence in evidence_of(pair)])
    graded = elsewhere or any(evidence.fall.graded for evidence in findings.case_evidence)
    for fall in (OUTCOME, LARGE, SMALL):
        case_evidence = [evidence for evidence in findings.case_evidence if evidence.fall is fall]
        _CaseTest(
            case_evidence,
            budget=budget * (fall.share if graded else 1),
            budget_divisor=sum(evidence.differs_in_planned_trials for evidence in case_evidence) + elsewhere,
            steady=not any(
                evidence.noisy for evidence in (findings.case_evidence if fall.graded else case_evidence)
            ),
            worth_rerunning=fall is not SMALL or _small_falls_stand_out(case_evidence, len(pairs)),
        ).add_to(findings)
    settled = {id(evidence.pair.result) for evidence in findings.regressed}
    findings.suspect = [evidence for evidence in findings.suspect if id(evidence.pair.result) not in settled]
    findings.wanted = [each for each in findings.wanted if id(each.case) not in settled]
    return findings


def _small_falls_stand_out(case_evidence: list[CaseEvidence], cases: int) -> bool:
    restless = sum(evidence.noisy or not evidence.consistently_lower for evidence in case_evidence)
    return restless <= max(FIRST_RERUNS, COMMONPLACE * cases)


@dataclass
class _CaseTest:
    """Into one kind of fall, over all cases."""

    case_evidence: list[CaseEvidence]
    budget: float
    budget_divisor: int
    """The cases that share the budget. One whose trials all agree can raise no alarm, and needs none."""
    steady: bool
    worth_rerunning: bool

    @cached_property
    def consistently_lower(self) -> int:
        return max(sum(bool(evidence.consistently_lower) for evidence in self.case_evidence), 1)

    @property
    def steady_trials(self) -> int:
        return 1 + min(max(ceil(STEADY_RERUNS / self.consistently_lower), FIRST_RERUNS), MOST_RERUNS)

    def add_to(self, findings: CaseFindings) -> None:
        testable = [
            evidence
            for evidence in self.case_evidence
            if evidence.e_value and evidence.rerun and not evidence.thin
        ]
        strength = {evidence: evidence.e_value / self._lone_bar(evidence) for evidence in testable}
        bar = e_bh_threshold(list(strength.values()))
        for evidence in self.case_evidence:
            if strength.get(evidence, 0.0) >= bar or self._broke_for_certain(evidence):
                findings.regressed.append(evidence)
            elif self.worth_rerunning and (
                evidence.consistently_lower or (evidence.e_value >= PROMISING and not evidence.thin)
            ):
                wanted = self._next_trials(evidence)
                findings.wanted += wanted
                if evidence.consistently_lower or wanted or evidence.e_value * self.budget >= 1:
                    findings.suspect.append(evidence)

    def _lone_bar(self, evidence: CaseEvidence) -> float:
        """The e-value that this case needs if no other has regressed."""
        return (self.budget_divisor + (not evidence.differs_in_planned_trials)) / self.budget

    def _broke_for_certain(self, evidence: CaseEvidence) -> bool:
        """In a run without any noise, a fall that never lets up needs no test."""
        if not (self.steady and evidence.consistently_lower):
            return False
        base, head = evidence.worst
        return len(head) >= self.steady_trials and (not evidence.pair.live or len(base) > THIN)

    def _next_trials(self, evidence: CaseEvidence) -> list[FollowUp]:
        base, head = map(len, evidence.worst)
        if evidence.pair.live and head < FIRST_RERUNS:
            # The head goes first: one good trial there saves all those of the base.
            return evidence.ask_for(head=FIRST_RERUNS)
        if not evidence.rerun and not (evidence.pair.live and self.steady):
            return evidence.ask_for(head=CONFIRMED, base=CONFIRMED)
        # Under noise, count on only half of the other falls to hold up.
        together = self.consistently_lower if self.steady else ceil(self.consistently_lower / 2)
        trials = None if evidence.thin else evidence.trials_to_clear(self._lone_bar(evidence) / together)
        if self.steady:
            trials = min(trials or self.steady_trials, self.steady_trials)
        elif trials is None:
            trials = evidence.pair.planned_head + MOST_RERUNS if evidence.consistently_lower else 0
        elif trials <= head and (trials <= base or not evidence.pair.live):
            trials = (
                evidence.trials_to_clear(self._lone_bar(evidence)) or evidence.pair.planned_head + MOST_RERUNS
            )
        return evidence.ask_for(head=trials, base=trials)

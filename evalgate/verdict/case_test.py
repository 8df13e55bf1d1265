"""Which single cases regressed, which look worse, and which need more trials."""

from dataclasses import dataclass, field
from functools import cached_property
from math import ceil

from evalgate.verdict.leads import LARGE, OUTCOME, SMALL, THIN, Lead, leads_of
from evalgate.verdict.pairs import Pair
from evalgate.verdict.reruns import CONFIRMED, FIRST_RERUNS, MOST_RERUNS, FollowUp
from evalgate.verdict.statistics.odds import bar_to_clear

PROMISING = 5
"""Odds at which a case that still passes now and then is worth more trials."""
STEADY_RERUNS = 4 * MOST_RERUNS
"""Reruns without any variation, over all broken cases together, that show an agent to be deterministic."""
COMMONPLACE = 0.1
"""Where this share of the cases move a little by themselves, a small fall is no reason for a rerun."""


@dataclass
class CaseFindings:
    leads: list[Lead] = field(default_factory=list)
    regressed: list[Lead] = field(default_factory=list)
    suspect: list[Lead] = field(default_factory=list)
    wanted: list[FollowUp] = field(default_factory=list)

    @property
    def noisy(self) -> bool:
        """Some case varied between the trials of one side."""
        return any(lead.noisy for lead in self.leads)


def compare_cases(pairs: list[Pair], budget: float, elsewhere: int = 0) -> CaseFindings:
    """`elsewhere` counts the cases of other shards. Assuming the worst of them, the merge can only agree."""
    findings = CaseFindings([lead for pair in pairs for lead in leads_of(pair)])
    graded = elsewhere or any(lead.fall.graded for lead in findings.leads)
    for fall in (OUTCOME, LARGE, SMALL):
        leads = [lead for lead in findings.leads if lead.fall is fall]
        _Inquiry(
            leads,
            budget=budget * (fall.share if graded else 1),
            sharers=sum(lead.opened_unevenly for lead in leads) + elsewhere,
            steady=not any(lead.noisy for lead in (findings.leads if fall.graded else leads)),
            pursued=fall is not SMALL or _small_falls_stand_out(leads, len(pairs)),
        ).add_to(findings)
    settled = {id(lead.pair.result) for lead in findings.regressed}
    findings.suspect = [lead for lead in findings.suspect if id(lead.pair.result) not in settled]
    findings.wanted = [each for each in findings.wanted if id(each.case) not in settled]
    return findings


def _small_falls_stand_out(leads: list[Lead], cases: int) -> bool:
    restless = sum(lead.noisy or not lead.sunk for lead in leads)
    return restless <= max(FIRST_RERUNS, COMMONPLACE * cases)


@dataclass
class _Inquiry:
    """Into one kind of fall, over all cases."""

    leads: list[Lead]
    budget: float
    sharers: int
    """The cases that share the budget. One whose trials all agree can raise no alarm, and needs none."""
    steady: bool
    pursued: bool

    @cached_property
    def sunk(self) -> int:
        return max(sum(bool(lead.sunk) for lead in self.leads), 1)

    @property
    def steady_trials(self) -> int:
        return 1 + min(max(ceil(STEADY_RERUNS / self.sunk), FIRST_RERUNS), MOST_RERUNS)

    def add_to(self, findings: CaseFindings) -> None:
        testable = [lead for lead in self.leads if lead.odds and lead.rerun and not lead.thin]
        strength = {lead: lead.odds / self._lone_bar(lead) for lead in testable}
        bar = bar_to_clear(list(strength.values()))
        for lead in self.leads:
            if strength.get(lead, 0.0) >= bar or self._broke_for_certain(lead):
                findings.regressed.append(lead)
            elif self.pursued and (lead.sunk or (lead.odds >= PROMISING and not lead.thin)):
                wanted = self._next_trials(lead)
                findings.wanted += wanted
                if lead.sunk or wanted or lead.odds * self.budget >= 1:
                    findings.suspect.append(lead)

    def _lone_bar(self, lead: Lead) -> float:
        """The odds that this case needs if no other has regressed."""
        return (self.sharers + (not lead.opened_unevenly)) / self.budget

    def _broke_for_certain(self, lead: Lead) -> bool:
        """In a run without any noise, a fall that never lets up needs no test."""
        if not (self.steady and lead.sunk):
            return False
        base, head = lead.worst
        return len(head) >= self.steady_trials and (not lead.pair.live or len(base) > THIN)

    def _next_trials(self, lead: Lead) -> list[FollowUp]:
        base, head = map(len, lead.worst)
        if lead.pair.live and head < FIRST_RERUNS:
            # The head goes first: one good trial there saves all those of the base.
            return lead.ask_for(head=FIRST_RERUNS)
        if not lead.rerun and not (lead.pair.live and self.steady):
            return lead.ask_for(head=CONFIRMED, base=CONFIRMED)
        # Under noise, count on only half of the other falls to hold up.
        together = self.sunk if self.steady else ceil(self.sunk / 2)
        trials = None if lead.thin else lead.trials_to_clear(self._lone_bar(lead) / together)
        if self.steady:
            trials = min(trials or self.steady_trials, self.steady_trials)
        elif trials is None:
            trials = lead.pair.planned_head + MOST_RERUNS if lead.sunk else 0
        elif trials <= head and (trials <= base or not lead.pair.live):
            trials = lead.trials_to_clear(self._lone_bar(lead)) or lead.pair.planned_head + MOST_RERUNS
        return lead.ask_for(head=trials, base=trials)

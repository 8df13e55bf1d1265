"""Checks on the agents that acted in a multi-agent system."""

import operator
from collections.abc import Iterable
from typing import Any, Literal

from evalgate.evaluators.exact.check import Check
from evalgate.evaluators.exact.values import in_order, unpaired
from evalgate.evaluators.scopes import Scope
from evalgate.evaluators.scoring import Threshold, combine, outcome, unseen
from evalgate.model.case import Expected
from evalgate.model.transcript import Interaction
from evalgate.model.trial import Score

MANNER = {"exact": "exactly", "subset": "in this order", "contains": "in any order", "flexible": "any of"}


def show_chain(agents: Iterable[str]) -> str:
    return " → ".join(agents) or "no agent"


class SubAgentEvaluator(Check):
    on_answer = False

    sequence_match_type: Literal["exact", "subset", "contains", "flexible"] = "contains"
    allow_extra_agents: bool = True
    min_match_ratio: Threshold = 0.8

    def reads(self, expected: Expected) -> set[str]:
        # Expecting no agent says something only where others are not allowed.
        strict = self.sequence_match_type == "exact" or not self.allow_extra_agents
        return {"agents"} if expected.agents or (expected.agents is not None and strict) else set()

    def examine(self, scope: Scope) -> Score:
        wanted, chain = scope.expected.agents or [], scope.agents
        if chain is None:
            raise unseen("chain of agents")
        missing, extra = _without(wanted, chain), _without(chain, wanted)
        # A list of transfers cannot name the agent that made the first one.
        counted = chain[1:] if scope.expected.agents_are_transfers and chain[:1] != wanted[:1] else chain
        forbidden = [] if self.allow_extra_agents else _without(counted, wanted)
        value = 0.0 if forbidden else self._match(wanted, counted)
        lines = [
            f"Expected {MANNER[self.sequence_match_type]}: {show_chain(wanted)}",
            f"Got: {show_chain(chain)}",
        ]
        lines += [f"Missing: {', '.join(missing)}"] if missing else []
        lines += [f"Not allowed: {', '.join(forbidden)}"] if forbidden else []
        details: dict[str, Any] = {
            "invocation": scope.end - 1,
            "expected_agents": wanted,
            "actual_agents": chain,
            "score": value,
            "match_details": {
                "all_expected_present": not missing,
                "missing_agents": missing,
                "extra_agents": extra,
            },
        }
        reason = f"As expected: {show_chain(chain)}." if value == 1 else "\n".join(lines)
        return Score(value=value, passed=value == 1, reason=reason, details=details)

    def conclude(self, parts: list[Score]) -> Score:
        ratio = self.min_match_ratio if self.threshold is None else self.threshold
        # With a ratio of 0, the all-or-nothing modes would pass a chain that never matches.
        unmatched = self.sequence_match_type != "flexible" and not any(part.passed for part in parts)
        score = combine(parts, None if unmatched else ratio)
        turns: list[Any] = [part.details for part in parts]
        if turns:
            details: dict[str, Any] = {
                **self.model_dump(include={"sequence_match_type", "allow_extra_agents", "min_match_ratio"}),
                "average_score": score.value,
                "all_expected_agents": _distinct(turn["expected_agents"] for turn in turns),
                "all_actual_agents": _distinct(turn["actual_agents"] for turn in turns),
                "agents_missing": _distinct(turn["match_details"]["missing_agents"] for turn in turns),
                "agents_extra": _distinct(turn["match_details"]["extra_agents"] for turn in turns),
                "invocation_results": turns,
            }
            score.details = details
        return score

    def _match(self, wanted: list[str], chain: list[str]) -> float:
        if self.sequence_match_type == "exact":
            return float(wanted == chain)
        if self.sequence_match_type == "subset":
            return float(in_order(wanted, chain, operator.eq))
        present = len(set(wanted) & set(chain)) / len(set(wanted)) if wanted else 1.0
        return present if self.sequence_match_type == "flexible" else float(present == 1)


class Handoffs(Check):
    """The expected interactions' nodes and dependencies. Their messages take a judge."""

    on_answer = False

    def reads(self, expected: Expected) -> set[str]:
        return {"interactions"} if expected.interactions else set()

    def examine(self, scope: Scope) -> Score:
        wanted, actual = scope.expected.interactions or [], scope.interactions
        if actual is None:
            raise unseen("interactions")
        # Dependencies give the order themselves, and leave a graph's parallel nodes free.
        if any(visit.dependencies for visit in wanted):
            passed = not unpaired(wanted, actual, _fits)
        else:
            passed = in_order(wanted, actual, _fits)
        if passed:
            return outcome(True, f"As expected: {_show_visits(actual)}.")
        return outcome(False, f"Expected: {_show_visits(wanted)}\nGot: {_show_visits(actual)}")


def _fits(wanted: Interaction, visit: Interaction) -> bool:
    return wanted.node_name in (None, visit.node_name) and set(wanted.dependencies) <= set(visit.dependencies)


def _show_visits(visits: list[Interaction]) -> str:
    return show_chain(
        (visit.node_name or "any")
        + (f" (after {', '.join(visit.dependencies)})" if visit.dependencies else "")
        for visit in visits
    )


def _without(agents: list[str], others: list[str]) -> list[str]:
    return [agent for agent in dict.fromkeys(agents) if agent not in others]


def _distinct(lists: Iterable[list[str]]) -> list[str]:
    return list(dict.fromkeys(agent for agents in lists for agent in agents))

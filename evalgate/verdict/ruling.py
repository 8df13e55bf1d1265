"""Everything that one policy has to say about a run."""

from dataclasses import dataclass

from evalgate.model.findings import Reason, RuleResult
from evalgate.model.policy import Policy, Rule
from evalgate.model.results import CaseResult, Results
from evalgate.verdict.blocking import blocks
from evalgate.verdict.comparison import RunComparison
from evalgate.verdict.doubts import doubts, errors_allowed
from evalgate.verdict.limits import apply_rule
from evalgate.verdict.standing import Standing, standings


@dataclass
class Ruling:
    comparison: RunComparison
    standings: list[Standing]
    rules: list[RuleResult]
    reasons: list[Reason]
    blocking: list[CaseResult]


def rule_on(results: Results, policy: Policy) -> Ruling:
    comparison = RunComparison(results, policy, final=not results.stopped)
    found = standings(comparison)
    allowing = [rule for rule in policy.rules if _allows_errors(rule, comparison)]
    gaps_allowed = not results.stopped and all(
        errors_allowed(each.case, allowing) for each in found if each.outcome == "outage"
    )
    applied = [
        each
        for rule in [*policy.rules, *_threshold_rule(policy)]
        for each in apply_rule(rule, comparison, gaps_allowed=gaps_allowed and bool(allowing))
    ]
    blocked = list(blocks(comparison, found))
    reasons = [
        *(block.reason for block in blocked),
        *doubts(comparison, found, allowing),
        *(each.reason for each in applied if each.reason),
    ]
    rules = [each.result for each in applied]
    return Ruling(comparison, found, rules, reasons, [case for block in blocked for case in block.cases])


def _threshold_rule(policy: Policy) -> list[Rule]:
    mode, _, threshold = policy.fail_on.partition(":")
    return [Rule(metric="score", min=float(threshold))] if mode == "threshold" else []


def _allows_errors(rule: Rule, comparison: RunComparison) -> bool:
    """A shard cannot tell whether the whole meets the rule, and leaves its errors to the merge."""
    if rule.metric != "error-rate" or rule.max is None:
        return False
    literal = next(apply_rule(rule, comparison, gaps_allowed=True))
    return literal.result.outcome == "passed" or comparison.is_shard

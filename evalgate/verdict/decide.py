"""From trials to a verdict."""

from evalgate.errors import ExitCode
from evalgate.model.change import ACCEPT_LABEL
from evalgate.model.findings import Reason
from evalgate.model.results import Results, Verdict
from evalgate.verdict.comparison import binding_policies
from evalgate.verdict.doubts import same_deployment
from evalgate.verdict.marking import mark_case, mark_change, mark_previous
from evalgate.verdict.metrics import total_cost
from evalgate.verdict.ruling import Ruling, rule_on
from evalgate.verdict.summary import summarise

EFFECTS = ("fail", "error", "warn")
BASE_BINDS = (
    "This follows from the base commit's settings. Looser ones take effect after the merge, "
    f"or with the label `{ACCEPT_LABEL}`."
)


def decide(results: Results) -> Results:
    """Fills in every field that follows from the trials, in place. Deciding again changes nothing."""
    policies = binding_policies(results)
    own, *inherited = rulings = [rule_on(results, policy) for policy in policies]
    _mark_cases(results, own)
    results.rules, reasons = own.rules, own.reasons
    for ruling in inherited:
        reasons += _bind(results, ruling, own)
    for case in (case for ruling in rulings for case in ruling.blocking):
        case.blocks = True
    results.reasons = sorted(reasons, key=lambda reason: EFFECTS.index(reason.effect))
    if results.baseline.same_deployment:
        required = any(policy.require_new_deployment for policy in policies)
        results.reasons.insert(0, same_deployment(results, required=required))
    results.verdict = _verdict(results.reasons)
    results.summary = summarise(own.comparison, own.standings)
    results.run.spending.cost = total_cost(results.run.spending, results.policy.prices)
    return results


def exit_code(results: Results, exit_zero: bool) -> ExitCode:
    if results.verdict == "pass" or (exit_zero and not results.baseline.withholds_exit_zero):
        return ExitCode.PASS
    return ExitCode.FAIL if results.verdict == "fail" else ExitCode.ERROR


def _mark_cases(results: Results, ruling: Ruling) -> None:
    for standing in ruling.standings:
        mark_case(standing, results)
    for case in results.cases:
        if case.relation == "removed":
            case.status, case.change, case.blocks = "skipped", "removed", False
        if case.previous:
            mark_previous(case.previous, results)


def _bind(results: Results, base: Ruling, own: Ruling) -> list[Reason]:
    """Adds what only the base commit's policy finds, and returns its reasons."""
    for standing in base.standings:
        if standing.change == "regressed" != standing.case.change:
            mark_change(standing, results, base.comparison.policy.pass_threshold)
    known = [(each.rule, each.limit, each.outcome) for each in own.rules]
    for each in base.rules:
        if (each.rule, each.limit, each.outcome) not in known:
            results.rules.append(each.model_copy(update={"from_base": True}))
    said = {(reason.effect, reason.headline) for reason in own.reasons}
    binding = [
        each for each in base.reasons if each.effect != "warn" and (each.effect, each.headline) not in said
    ]
    # The head's policy may have let the same thing through with a warning.
    overruled = {reason.headline for reason in binding}
    own.reasons[:] = [reason for reason in own.reasons if reason.headline not in overruled]
    return [reason.model_copy(update={"message": f"{reason.message} {BASE_BINDS}"}) for reason in binding]


def _verdict(reasons: list[Reason]) -> Verdict:
    effects = {reason.effect for reason in reasons}
    return "fail" if "fail" in effects else "error" if "error" in effects else "pass"

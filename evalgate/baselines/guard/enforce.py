"""Makes the base commit's settings bind, so that a change cannot weaken the gate that judges it."""

import contextlib
from collections import Counter
from pathlib import Path

from evalgate.baselines.base_commit import BaseCommit, load_cases
from evalgate.baselines.baseline import Baseline
from evalgate.baselines.guard import changes
from evalgate.baselines.pairing import earlier_versions
from evalgate.errors import BadInput
from evalgate.model.case import Case
from evalgate.model.sides import GateChange
from evalgate.settings import Settings

SCORING = ("evaluator", *changes.JUDGING)


def guard(baseline: Baseline, base: BaseCommit, head: Settings, root: Path, cases: list[Case]) -> None:
    """List what the change loosens and, unless it is accepted, keep the base's version in force."""
    binds = not baseline.accepted
    loosened = changes.loosened_settings(base.settings, head)
    evaluators = list(changes.evaluator_changes(base.settings, head, binds))
    baseline.gate_changes += [
        *changes.rule_changes(base.settings.rules, head.rules, binds),
        *(changes.setting_change(name, base.settings, head, binds) for name in loosened),
        *evaluators,
        *_suite_changes(base.cases, cases),
    ]
    if base.settings.policy != head.policy:
        baseline.policy = base.settings.policy
    if not binds:
        return
    baseline.info.withholds_exit_zero = "exit_zero" in loosened
    baseline.held = {
        name: getattr(base.settings, name) for name in ("only", "shard", "trials") if name in loosened
    }
    if "only" in loosened and base.settings.only:
        baseline.held["only"] = list(dict.fromkeys(base.settings.only + head.only))
    if "experiments" in loosened:
        baseline.left_out = _left_out(base, head, root, cases)
    if any(each.kind == "evaluator" and each.binds_after_merge for each in baseline.gate_changes):
        scoring = {name: getattr(base.settings, name) for name in SCORING}
        # Today's files may name what only the head registers.
        scoring["agentcore_evaluators"] = head.agentcore_evaluators | base.settings.agentcore_evaluators
        scoring["custom_evaluator"] = list(
            dict.fromkeys(base.settings.custom_evaluator + head.custom_evaluator)
        )
        baseline.scoring = head.model_copy(update=scoring)


def _suite_changes(before: list[Case], cases: list[Case]) -> list[GateChange]:
    todays = {case.key: case.evaluators for case in cases}
    if all(todays.get(case.key) == case.evaluators for case in before if case.evaluators):
        return []
    losses = Counter(
        (case.suite, message)
        for case, earlier in earlier_versions(cases, before)
        for message in changes.lost_evaluators(earlier.evaluators, case.evaluators)
    )
    return list(changes.suite_changes(losses))


def _left_out(base: BaseCommit, head: Settings, root: Path, cases: list[Case]) -> list[Case]:
    """A file that is gone, or can no longer be read, leaves its cases to be shown as removed."""
    named = {case.suite for case in cases}
    found: list[Case] = []
    for suite in dict.fromkeys(case.suite for case in base.cases if case.suite not in named):
        with contextlib.suppress(BadInput):
            found += load_cases(head, root, [suite])
    return found

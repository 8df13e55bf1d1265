"""Lists what a change does to the gate itself."""

import json
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any

from evalgate.model.base import digest
from evalgate.model.case import EvaluatorSpec
from evalgate.model.policy import Rule
from evalgate.model.sides import GateChange
from evalgate.settings import TARGETS, Settings
from evalgate.text.phrases import clip

Loosens = Callable[[Any, Any], bool]
"""Of the base's value and the head's, which differ."""

SOURCES = ("baseline", "artifact_name", "base", "base_runtime", "base_qualifier", "base_url")
JUDGING = ("judge_model", "default_judge_model", "default_rubrics")
LIMITS = ("min", "max", "max_drop", "max_increase")


def _always(_base: Any, _head: Any) -> bool:
    return True


def _lowered(base: Any, head: Any) -> bool:
    """An unset `pass-threshold` leaves it to each evaluator, which cannot be compared with a number."""
    return base is None or head is None or head < base


def _raised(base: Any, head: Any) -> bool:
    return bool(head > base)


def _fails_on_less(base: str, head: str) -> bool:
    if base.startswith("threshold:") and head.startswith("threshold:"):
        return float(head.partition(":")[2]) < float(base.partition(":")[2])
    return base != "none" and head != "any"


HELD: dict[str, Loosens] = {
    "fail_on": _fails_on_less,
    "exit_zero": _raised,
    "pass_threshold": _lowered,
    "alpha": _lowered,
    "protect_cases": _lowered,
    "require_new_deployment": _lowered,
    "prices": lambda base, _: base is not None,
    "experiments": lambda base, head: not set(base) <= set(head),
    "only": lambda base, head: bool(head) and not (base and set(base) <= set(head)),
    "shard": lambda _, head: head is not None,
    "trials": lambda base, head: (head or 1) < (base or 1),
    **dict.fromkeys((*JUDGING, *SOURCES), _always),
}
"""The base's value applies until the merge."""

LISTED: dict[str, Loosens] = {
    "timeout": _raised,
    "retries": _raised,
    "comment": lambda _, head: head != "always",
    **dict.fromkeys((*TARGETS, "qualifier", "adk_app", "session", "payload", "reply", "columns"), _always),
    **dict.fromkeys(("env_file", "template", "data_store", "agent_version"), _always),
}
"""The head's value applies at once, so the reviewer is told."""


def loosened_settings(base: Settings, head: Settings) -> list[str]:
    return [
        name
        for name, loosens in (HELD | LISTED).items()
        if getattr(base, name) != getattr(head, name) and loosens(getattr(base, name), getattr(head, name))
    ]


def setting_change(name: str, base: Settings, head: Settings, binds: bool) -> GateChange:
    key = name.replace("_", "-")
    before, after = (_shown(side.model_dump(mode="json", include={name})[name]) for side in (base, head))
    return GateChange(
        kind="evaluator" if name in JUDGING else "setting",
        message=f"{key} is changed from {before} to {after}.",
        binds_after_merge=binds and name in HELD,
    )


def rule_changes(base: list[Rule], head: list[Rule], binds: bool) -> Iterator[GateChange]:
    for rule in base:
        alike = [each for each in head if _subject(each) == _subject(rule)]
        if all(any(_keeps(each, rule, limit) for each in alike) for limit in LIMITS if _sets(rule, limit)):
            continue
        successors = " and ".join(_limits(each) for each in alike if each not in base)
        message = (
            f"The rule on {_subject(rule)} is loosened from {_limits(rule)} to {successors}."
            if successors
            else f"The rule on {_subject(rule)} ({_limits(rule)}) is deleted."
        )
        yield GateChange(kind="rule", message=message, binds_after_merge=binds)


def evaluator_changes(base: Settings, head: Settings, binds: bool) -> Iterator[GateChange]:
    if head.evaluator and not base.evaluator:
        message = "evaluator is set, in place of the evaluators that each case's expectations choose."
        yield GateChange(kind="evaluator", message=message, binds_after_merge=binds)
    for message in lost_evaluators(base.evaluator, head.evaluator):
        yield GateChange(kind="evaluator", message=f"{message} in the settings.", binds_after_merge=binds)
    for name, definition in base.agentcore_evaluators.items():
        todays = head.agentcore_evaluators.get(name)
        if not todays or todays.model_copy(update={"description": definition.description}) != definition:
            message = f"The definition of the evaluator {name} is {'changed' if todays else 'deleted'}."
            yield GateChange(kind="evaluator", message=message, binds_after_merge=binds)


def suite_changes(losses: Counter[tuple[str, str]]) -> Iterator[GateChange]:
    """`losses` counts cases by suite and by what `lost_evaluators` said of them."""
    for (suite, message), count in losses.items():
        cases = "1 case" if count == 1 else f"{count} cases"
        yield GateChange(kind="evaluator", message=f"{message} for {cases} of {suite}.")


def lost_evaluators(base: list[EvaluatorSpec], head: list[EvaluatorSpec]) -> list[str]:
    """The start of a sentence for each evaluator that the head does not have as it was."""
    before, after = ({digest(spec.type, spec.options): spec.type for spec in side} for side in (base, head))
    added = {kind for key, kind in after.items() if key not in before}
    lost = dict.fromkeys(kind for key, kind in before.items() if key not in after)
    return [f"The evaluator {kind} is {'changed' if kind in added else 'removed'}" for kind in lost]


def _sets(rule: Rule, limit: str) -> bool:
    return getattr(rule, limit) is not None


def _keeps(new: Rule, old: Rule, limit: str) -> bool:
    """Whether the new rule is at least as strict on this limit. An amount and a share cannot be compared."""
    if not _sets(new, limit) or (old.severity, new.severity) == ("block", "warn"):
        return False
    before, after = str(getattr(old, limit)), str(getattr(new, limit))
    if before.endswith("%") != after.endswith("%"):
        return False
    rise = float(after.rstrip("%")) - float(before.rstrip("%"))
    return rise >= 0 if limit == "min" else rise <= 0


def _subject(rule: Rule) -> str:
    where = " and ".join(f"{key} = {_shown(value)}" for key, value in sorted(rule.where.items()))
    return rule.metric + (f" of {rule.evaluator}" if rule.evaluator else "") + (where and f" where {where}")


def _limits(rule: Rule) -> str:
    limits = [
        f"{name.replace('_', '-')} {_shown(getattr(rule, name))}" for name in LIMITS if _sets(rule, name)
    ]
    return ", ".join(limits + ["severity warn"] * (rule.severity == "warn"))


def _shown(value: object) -> str:
    if value in (None, [], {}):
        return "unset"
    if isinstance(value, list):
        return ", ".join(map(_shown, value))
    if isinstance(value, str):
        return value
    text = f"{value:g}" if isinstance(value, float) else json.dumps(value, ensure_ascii=False)
    return clip(text, 120)

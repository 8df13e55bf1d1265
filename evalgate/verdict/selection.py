"""Which cases a rule is about."""

from fnmatch import fnmatchcase

from pydantic import JsonValue

from evalgate.model.base import as_text
from evalgate.model.case import Case
from evalgate.model.policy import Rule


def selects(rule: Rule, case: Case) -> bool:
    """Every key must match; a list, in the rule or in the metadata, matches by any of its items."""
    return all(
        any(_matches(pattern, value) for pattern in _texts(wanted) for value in values_of(case, key))
        for key, wanted in rule.where.items()
    )


def values_of(case: Case, key: str) -> list[str]:
    if key in ("suite", "name"):
        return [getattr(case, key)]
    return _texts(case.metadata.get(key))


def describe(rule: Rule) -> str:
    conditions = " and ".join(f"{key} = {' or '.join(_texts(wanted))}" for key, wanted in rule.where.items())
    subject = f"{rule.metric} of {rule.evaluator}" if rule.evaluator else rule.metric
    return f"{subject} where {conditions}" if conditions else subject


def _texts(value: JsonValue | list[str]) -> list[str]:
    return [as_text(item) for item in (value if isinstance(value, list) else [value]) if item is not None]


def _matches(pattern: str, value: str) -> bool:
    # A name such as "refund[eu]" is not a glob for itself.
    return pattern == value or fnmatchcase(value, pattern)

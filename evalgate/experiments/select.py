"""The `only` setting."""

from fnmatch import fnmatchcase

from evalgate.errors import did_you_mean
from evalgate.files.problems import Problems
from evalgate.model.base import as_text
from evalgate.model.case import Case


def select_cases(cases: list[Case], only: list[str]) -> list[Case]:
    """The cases that any selector picks, in their own order. A selector that picks none is a mistake."""
    if not only:
        return cases
    problems, keys = Problems(), set[tuple[str, str]]()
    for selector in only:
        picked = _pick(cases, selector)
        if not picked:
            problems.add(f'only: "{selector}" matches no case.{_hint(cases, selector)}')
        keys.update(case.key for case in picked)
    problems.raise_any()
    return [case for case in cases if case.key in keys]


def _pick(cases: list[Case], selector: str) -> list[Case]:
    # A name may itself hold `=`, `?` or `*`, so an exact one comes first.
    if exact := [case for case in cases if selector in (case.name, f"{case.suite}::{case.name}")]:
        return exact
    key, is_pair, wanted = (part.strip() for part in selector.partition("="))
    if not is_pair:
        key, wanted = "name", selector
    return [
        case for case in cases if any(wanted == it or fnmatchcase(it, wanted) for it in _values(case, key))
    ]


def _values(case: Case, key: str) -> list[str]:
    own = [getattr(case, key)] if key in ("name", "suite") else []
    value = case.metadata.get(key)
    return own + [
        as_text(each) for each in (value if isinstance(value, list) else [value]) if each is not None
    ]


def _hint(cases: list[Case], selector: str) -> str:
    key, is_pair, _ = selector.partition("=")
    if is_pair:
        keys = {key} if any(_values(case, key) for case in cases) else {k for c in cases for k in c.metadata}
        known = {f"{each}={value}" for case in cases for each in keys for value in _values(case, each)}
    else:
        known = {case.name for case in cases}
    return (
        did_you_mean(selector, sorted(known)) or " Give a case's name, a glob, or key=value of its metadata."
    )

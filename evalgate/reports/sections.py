"""Shares the room of a comment among the causes, so that each is seen before any is seen twice."""

from dataclasses import dataclass

from evalgate.model.results import CaseResult
from evalgate.phrases import counted
from evalgate.reports.causes import Group

MOST_OPEN = 3
MOST_CAUSES = 5


@dataclass
class Section:
    title: str
    open: list[CaseResult]
    """Shown with their evidence."""
    folded: list[CaseResult]
    """The same, behind a click."""
    listed: list[CaseResult]
    """A table row each, as far as there is room."""
    fold_title: str = ""
    outage: bool = False
    """Its cases have nothing to show but their names."""
    note: str = ""


def sections_of(groups: list[Group], detailed: int) -> list[Section]:
    """At most `detailed` cases come with their evidence."""
    cases = [result for group in groups for result in group.cases]
    if len(cases) <= min(MOST_OPEN, detailed) and all(group.cause.outage is None for group in groups):
        return [Section("", cases, [], [])] if cases else []
    leading, other_groups = groups[: min(MOST_CAUSES, detailed)], groups[min(MOST_CAUSES, detailed) :]
    sections: list[Section] = []
    spare = detailed - len(leading)
    # The smallest first, so that what one does not need goes to the larger ones.
    for waiting, group in zip(range(len(leading), 0, -1), reversed(leading), strict=True):
        if group.cause.outage is not None:
            title = counted(len(group.cases), "case")
            sections.insert(0, Section(group.title, [], [], group.cases, title, outage=True, note=group.note))
            continue
        first, *rest = sorted(group.cases, key=lambda result: result.diagnosis is None)
        share = min(len(rest), spare // (waiting + bool(other_groups)))
        spare -= share
        title = f"{len(rest):,} more with the same cause"
        sections.insert(0, Section(group.title, [first], rest[:share], rest[share:], title))
    if others := [result for group in other_groups for result in group.cases]:
        title = counted(len(others), "case") + (" with other causes" if leading else "")
        sections.append(Section("", [], others[:spare], others[spare:], title))
    return sections

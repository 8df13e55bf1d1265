"""The geometry of the chart of score changes: a dot for each change, a bar for its interval, one axis."""

import math
from dataclasses import dataclass

from evalgate.model.findings import GroupSummary, Shift
from evalgate.reports import wording

REACHES = (0.05, 0.1, 0.2, 0.5, 1.0)
MOST_ROWS = 50


@dataclass
class Mark:
    """Places are percentages of the axis."""

    at: float
    low: float
    high: float
    tone: str
    change: str
    interval: str
    base: str


@dataclass
class Row:
    group: GroupSummary
    pass_rate: str
    score: str
    mark: Mark | None


@dataclass
class Chart:
    sections: dict[str, list[Row]]
    left_out: int
    ends: tuple[str, str] | None
    """The labels of the axis. None when there is no base to change from."""


def chart_of(kinds: dict[str, list[GroupSummary]]) -> Chart:
    shown = {kind: sorted(groups, key=_change)[:MOST_ROWS] for kind, groups in kinds.items() if groups}
    shifts = [group.shift for groups in shown.values() for group in groups if group.shift]
    widest = max((abs(value) for shift in shifts for value in _span(shift)), default=0.0)
    reach = next((reach for reach in REACHES if widest <= reach), 1.0)
    return Chart(
        {kind: [_row(group, reach) for group in groups] for kind, groups in shown.items()},
        sum(map(len, kinds.values())) - sum(map(len, shown.values())),
        (wording.signed(-reach), wording.signed(reach)) if shifts else None,
    )


def _change(group: GroupSummary) -> float:
    return group.shift.head - group.shift.base if group.shift else math.inf


def _span(shift: Shift) -> tuple[float, float, float]:
    change = shift.head - shift.base
    return change, change if shift.low is None else shift.low, change if shift.high is None else shift.high


def _row(group: GroupSummary, reach: float) -> Row:
    mark = _mark(group.shift, group.regressed, reach) if group.shift else None
    return Row(group, wording.percent(group.pass_rate), wording.score(group.score), mark)


def _mark(shift: Shift, regressed: bool, reach: float) -> Mark:
    change, low, high = span = _span(shift)
    interval = wording.interval(shift)
    tone = "bad" if regressed or (interval and high < 0) else "good" if interval and low > 0 else "even"
    at, start, end = (round(50 + 50 * max(-1.0, min(1.0, value / reach)), 2) for value in span)
    return Mark(at, start, end, tone, wording.signed(change), interval, wording.score(shift.base))

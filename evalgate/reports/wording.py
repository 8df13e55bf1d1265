"""Numbers and short phrases, written one way in every report.

A phrase is plain text in which `backticks` mark code. Each report escapes it in its own way.
"""

from evalgate.model.findings import Shift, Tally
from evalgate.model.policy import Rule
from evalgate.text.phrases import one_line

NOTHING = "–"


def ticked(name: str, most: int = 80) -> str:
    return "`" + (one_line(name, most).replace("`", "'") or "?") + "`"


def score(value: float | None) -> str:
    return NOTHING if value is None else f"{value:.2f}"


def percent(share: float | None) -> str:
    if share is None:
        return NOTHING
    # Rounding must not turn one failure in 5,000 into 100%.
    shown = min(max(share, 0.001), 0.999) if 0 < share < 1 else share
    return f"{shown * 100:.1f}".removesuffix(".0") + "%"


def signed(value: float, digits: int = 2) -> str:
    size = f"{abs(value):.{digits}f}"
    return size if float(size) == 0 else ("−" if value < 0 else "+") + size


def interval(shift: Shift, scale: int = 1, digits: int = 2) -> str:
    if shift.low is None or shift.high is None:
        return ""
    return f"{signed(shift.low * scale, digits)} to {signed(shift.high * scale, digits)}"


def tally(trials: Tally | None) -> str:
    return f"{trials.passed} of {trials.trials}" if trials and trials.trials else NOTHING


def duration(seconds: float) -> str:
    if seconds < 10:
        return f"{seconds:.1f} s"
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def tokens(number: int) -> str:
    if number < 10_000:
        return f"{number:,}"
    return f"{number // 1000:,}k" if number < 10_000_000 else f"{number // 1_000_000:,}M"


def dollars(amount: float) -> str:
    return f"${amount:,.2f}" if amount >= 0.1 else f"${amount:.4f}"


def measured(rule: Rule, value: float | None) -> str:
    """In the unit of the rule's limit, with more digits where rounding would land on that limit."""
    if value is None:
        return NOTHING
    if rule.metric == "cost":
        return dollars(value)
    if rule.metric == "tokens":
        return f"{value:,.0f}"
    close = any(limit is not None and 1e-9 < abs(value - limit) < 0.01 for limit in (rule.min, rule.max))
    return f"{value:.{4 if close else 2}f}" + (" s" if rule.metric.startswith("latency") else "")

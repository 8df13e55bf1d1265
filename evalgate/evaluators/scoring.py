"""Builds scores, and joins those of several turns into one."""

import json
from collections.abc import Sequence
from typing import Annotated

from pydantic import Field

from evalgate.errors import CallFailed
from evalgate.model.trial import MISSING_EVIDENCE, Failure, Score
from evalgate.text.phrases import clip

Threshold = Annotated[float, Field(ge=0, le=1, allow_inf_nan=False)]
ROUNDING = 1e-9
LONGEST_QUOTE = 300
MOST_LINES = 20


def outcome(passed: bool, reason: str) -> Score:
    return Score(value=float(passed), passed=passed, reason=reason)


def reaches(value: float, mark: float) -> bool:
    return value >= mark - ROUNDING


def combine(parts: Sequence[Score], threshold: float | None = None) -> Score:
    """The mean of the parts that apply. It passes when all of them do, or when it reaches `threshold`."""
    scored = [(part, part.value) for part in parts if part.value is not None]
    if not scored:
        return Score(reason=parts[0].reason if parts else "The case expects nothing that this checks.")
    if len(scored) == 1 and threshold is None and scored[0][0].turn is None:
        return scored[0][0]
    mean = sum(value for _, value in scored) / len(scored)
    if threshold is None:
        failed = [part for part, _ in scored if not part.passed]
    else:
        failed = [
            part for part, value in scored if not (reaches(mean, threshold) or reaches(value, threshold))
        ]
    telling = failed or [part for part, _ in scored]
    lines = [f"Turn {part.turn}: {part.reason}" if part.turn else part.reason for part in telling]
    if failed and threshold is not None and mean > 0:
        lines.append(f"The score, {mean:.3g}, is below the pass mark of {threshold:g}.")
    return Score(
        value=mean,
        passed=not failed,
        reason=listing(lines),
        label=telling[0].label if failed or len(scored) == 1 else None,
        turn=next((part.turn for part in failed if part.turn), None),
        details=telling[0].details,
    )


def listing(lines: Sequence[str]) -> str:
    more = [f"… and {len(lines) - MOST_LINES} more."] if len(lines) > MOST_LINES else []
    return "\n".join([*lines[:MOST_LINES], *more])


def quote(value: object) -> str:
    """A value on one line, in JSON, so that `4` and `"4"` look different."""
    text = json.dumps(value[: LONGEST_QUOTE + 1] if isinstance(value, str) else value, ensure_ascii=False)
    return clip(text, LONGEST_QUOTE)


def no_score(kind: str, message: str) -> CallFailed:
    """An evaluator that cannot give a score says nothing about the agent."""
    return CallFailed(Failure(kind="infrastructure", type=kind, message=message))


def unseen(evidence: str) -> CallFailed:
    return no_score(
        MISSING_EVIDENCE, f"This evaluator needs the agent's {evidence}, which the target did not show."
    )

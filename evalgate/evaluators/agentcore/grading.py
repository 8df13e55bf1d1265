"""An evaluator's results, on whatever scale, as one score from 0 to 1."""

import math
from dataclasses import dataclass, field

from evalgate.errors import BadInput, did_you_mean
from evalgate.evaluators.agentcore.subjects import Document, Subject
from evalgate.evaluators.scoring import combine, listing, no_score, reaches
from evalgate.model.agentcore import Grading
from evalgate.model.trial import Score

PASS_MARK = 0.5
VERDICT_LABELS = {"pass": True, "passed": True, "fail": False, "failed": False}
ROUNDING = 0.01
"""The service rounds values: five sixths come back as 0.83."""


@dataclass(frozen=True)
class Grader:
    """Reads the results of one scale."""

    grading: Grading
    steps: dict[str, float | None] = field(default_factory=dict)
    """Each label's value; None throughout a categorical scale; empty where the scale is unknown."""
    pass_mark: float = PASS_MARK

    def check(self, place: str) -> None:
        labels = self.grading.pass_labels
        if None in self.steps.values() and not labels:
            raise BadInput(
                f"{place} has a categorical scale. Say which labels pass with pass-labels; "
                f"it has {', '.join(self.steps)}."
            )
        for label in labels or []:
            if self.steps and self._step(label) is None:
                raise BadInput(
                    f'{place} has no label "{label}".{did_you_mean(label, self.steps)} '
                    f"Choose pass-labels from {', '.join(self.steps)}."
                )

    def score(self, results: list[tuple[Subject, Document]], turns: int) -> Score:
        """The mean. It passes when every result does, or when it reaches the threshold."""
        parts = [self._part(subject, result, turns) for subject, result in results]
        whole = combine(parts, self.grading.threshold)
        if len(parts) > 1:
            whole.details = {
                str(subject): part.value for (subject, _), part in zip(results, parts, strict=True)
            }
        return whole

    def _part(self, subject: Subject, result: Document, turns: int) -> Score:
        label = result.get("label")
        value = self._share(result.get("value"), label)
        if value is not None:
            value = round(1 - value if self.grading.direction == "low" else value, 6)
        passed = self._passes(value, label)
        return Score(
            value=float(passed) if value is None else value,
            passed=passed,
            label=label,
            reason=": ".join(filter(None, [subject.title, result.get("explanation") or label])),
            turn=subject.turn if turns > 1 else None,
        )

    def _step(self, label: str | None) -> str | None:
        return next((step for step in self.steps if _same(step, label)), None)

    def _share(self, value: float | None, label: str | None) -> float | None:
        """How far up the scale the result is."""
        step = self._step(label)
        if None in self.steps.values():
            if step is None:
                raise no_score("BadResult", f'The label "{label}" is not on the evaluator\'s scale.')
            return None
        values = [each for each in self.steps.values() if each is not None]
        low, high = self.grading.range or ((min(values), max(values)) if len(set(values)) > 1 else (0, 1))
        if step is not None and (named := self.steps[step]) is not None:
            # Whether the service reports a step's own value or its share is not documented.
            shares = ((named - low) / (high - low), named / high)
            if value is None or any(math.isclose(value, share, abs_tol=ROUNDING) for share in shares):
                value = named
        if value is None:
            return None
        if not low <= value <= high:
            raise no_score(
                "BadResult",
                f"The value {value:g} is outside {low:g} to {high:g}. "
                "If the evaluator has a wider scale, give it range: [lowest, highest].",
            )
        return (value - low) / (high - low)

    def _passes(self, value: float | None, label: str | None) -> bool:
        if label and self.grading.pass_labels:
            return any(_same(label, passing) for passing in self.grading.pass_labels)
        if (verdict := VERDICT_LABELS.get((label or "").strip().casefold())) is not None:
            return verdict
        if value is not None:
            return reaches(value, self.pass_mark)
        if label:
            raise no_score(
                "BadResult",
                f'The label "{label}" came with no value. Say which labels pass with pass-labels.',
            )
        raise no_score("BadResult", "The evaluator's result has neither a value nor a label.")


def _same(label: str, other: str | None) -> bool:
    return other is not None and label.strip().casefold() == other.strip().casefold()


def across_dimensions(scores: dict[str, Score]) -> Score:
    """A high mean does not make up for a dimension that failed."""
    whole = combine(list(scores.values()))
    telling = [name for name, score in scores.items() if whole.passed or not score.passed]
    whole.reason = listing([f"{name}: {scores[name].reason}" for name in telling])
    whole.details = {name: score.value for name, score in scores.items()}
    return whole

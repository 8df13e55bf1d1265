"""Compares a structured answer with the expected one, field by field."""

import json
import re
from collections.abc import Iterator
from typing import Any

from pydantic import JsonValue

from evalgate.evaluators.exact.check import Check
from evalgate.evaluators.exact.text import got
from evalgate.evaluators.exact.values import expected_structure, json_answers, same, unpaired
from evalgate.evaluators.scopes import Scope
from evalgate.evaluators.scoring import MOST_LINES, listing, outcome, quote
from evalgate.model.case import Expected
from evalgate.model.trial import Score

OBJECT_START = re.compile(r"""\s*\{\s*["']""")


class StructuredOutputEvaluator(Check):
    def reads(self, expected: Expected) -> set[str]:
        if isinstance(expected.output, str) and OBJECT_START.match(expected.output):
            try:
                json.loads(expected.output)
            except (ValueError, RecursionError) as error:
                raise ValueError(f"its expected output is not valid JSON: {error}.") from None
        return set() if expected_structure(expected.output) is None else {"output"}

    def examine(self, scope: Scope) -> Score:
        wanted = expected_structure(scope.expected.output)
        answers = [answer for answer in json_answers(scope) if isinstance(answer, type(wanted))]
        if not answers:
            kind = "object" if isinstance(wanted, dict) else "list"
            return outcome(False, f"Expected a JSON {kind}, but {got(scope.answer)}")
        # Of several, the last with the most of the expected fields; their values play no part.
        answer = max(reversed(answers), key=lambda each: _likeness(wanted, each))
        fields = list(_fields("", wanted, answer))
        wrong = [field for field in fields if not fits(*field[1:])]
        differences: JsonValue = [
            {"field": path, "expected": expected, "actual": actual}
            for path, expected, actual in wrong[:MOST_LINES]
        ]
        return Score(
            value=1 - len(wrong) / len(fields),
            passed=not wrong,
            reason=listing([_difference(*field) for field in wrong]) or "Every expected field matches.",
            details={"differences": differences},
        )


def fits(expected: JsonValue, actual: JsonValue) -> bool:
    """Null means absent, lists match in any order, and further fields are ignored, at every depth."""
    if isinstance(expected, dict):
        return isinstance(actual, dict) and all(
            fits(value, actual.get(key)) for key, value in expected.items()
        )
    if isinstance(expected, list):
        return (
            isinstance(actual, list) and len(expected) == len(actual) and not unpaired(expected, actual, fits)
        )
    return same(expected, actual)


def _likeness(wanted: Any, answer: Any) -> int:
    return len(wanted.keys() & answer.keys()) if isinstance(wanted, dict) else len(str(answer))


def _fields(path: str, expected: JsonValue, actual: JsonValue) -> Iterator[tuple[str, JsonValue, JsonValue]]:
    if expected and isinstance(expected, dict) and isinstance(actual, dict):
        for key, value in expected.items():
            yield from _fields(f"{path}.{key}" if path else key, value, actual.get(key))
    else:
        yield path or "The list", expected, actual


def _difference(path: str, expected: JsonValue, actual: JsonValue) -> str:
    if expected is None:
        return f"{path}: expected it to be absent, got {quote(actual)}."
    if actual is None:
        return f"{path}: expected {quote(expected)}, but it is absent."
    line = f"{path}: expected {quote(expected)}, got {quote(actual)}."
    if isinstance(expected, list) and isinstance(actual, list) and len(expected) > 1:
        missing = unpaired(expected, actual, fits)
        line += f" Missing: {quote(missing)}." if missing else ""
    return line

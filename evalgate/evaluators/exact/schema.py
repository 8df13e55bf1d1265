"""Checks an answer against a JSON Schema."""

from pydantic import AliasChoices, Field, JsonValue, field_validator

from evalgate.evaluators.exact.check import Check
from evalgate.evaluators.exact.text import got
from evalgate.evaluators.exact.values import json_answers
from evalgate.evaluators.scopes import Scope
from evalgate.evaluators.scoring import listing, outcome
from evalgate.model.case import Expected
from evalgate.model.trial import Score


class JsonSchema(Check):
    slow = True

    value: dict[str, JsonValue] | None = Field(None, validation_alias=AliasChoices("value", "schema"))

    @field_validator("value")
    @classmethod
    def _usable(cls, value: dict[str, JsonValue] | None) -> dict[str, JsonValue] | None:
        if value is not None:
            from evalgate.evaluators.exact.validator import validator_for

            validator_for(value)
        return value

    def self_contained(self) -> bool:
        return self.value is not None

    def reads(self, expected: Expected) -> set[str]:
        usable = self.value is None and self._usable(expected.json_schema) is not None
        return {"json_schema"} if usable else set()

    def examine(self, scope: Scope) -> Score:
        from evalgate.evaluators.exact.validator import violations

        answers = json_answers(scope)
        if not answers:
            return outcome(False, f"Expected JSON, but {got(scope.answer)}")
        # A citation such as [1] is JSON too, so the longest value is taken for the answer.
        answer = max(reversed(answers), key=lambda value: len(str(value)))
        lines = violations(self.value or scope.expected.json_schema or {}, answer)
        return outcome(not lines, listing(lines) or "The answer fits the schema.")

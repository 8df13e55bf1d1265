"""Checks on the text of an answer."""

import re
from abc import abstractmethod
from typing import Annotated, ClassVar, Literal

from pydantic import Field, JsonValue, field_validator

from evalgate.evaluators.exact.check import Check
from evalgate.evaluators.exact.values import expected_structure, parsed, same
from evalgate.evaluators.scopes import Scope
from evalgate.evaluators.scoring import listing, outcome, quote
from evalgate.model.base import as_text
from evalgate.model.case import Expected
from evalgate.model.trial import Score

Phrase = Annotated[str, Field(min_length=1)]
# Scripts up to Arabic put spaces between words; in Chinese or Thai a letter on either side means nothing.
WORD_LETTER = re.compile(r"(?=[\x00-\u06ff])[^\W_]")
NUMBER_GOES_ON = re.compile(r"\d[.,]\d")
SIGNED = re.compile(r"(?<!\w)[-−]\d")
CONTEXT = 40


def got(answer: JsonValue) -> str:
    """The end of a sentence, with its full stop."""
    if answer is None:
        return "there was no answer."
    shown = quote(answer)
    return f"the answer was {shown}" + ("" if shown.endswith(('."', '!"', '?"', "…")) else ".")


class Equals(Check):
    value: JsonValue = None

    def self_contained(self) -> bool:
        return self.value is not None

    def reads(self, expected: Expected) -> set[str]:
        return {"output"} if expected.output is not None and self.value in (None, expected.output) else set()

    def examine(self, scope: Scope) -> Score:
        wanted = scope.expected.output if self.value is None else self.value
        answer = scope.answer
        if same(wanted, answer) or _same_as_text(wanted, answer):
            return outcome(True, f"The answer equals {quote(wanted)}.")
        return outcome(False, f"Expected {quote(wanted)}, but {got(answer)}")


def _same_as_text(wanted: JsonValue, answer: JsonValue) -> bool:
    """An agent can only answer 42 with "42", and a table can only expect it that way."""
    if isinstance(wanted, str) and isinstance(answer, str):
        # `str()` of a Strands result adds a line break.
        return answer == wanted + "\n"
    if isinstance(answer, str):
        return any(same(wanted, value) for value in parsed(answer))
    return answer is not None and wanted == as_text(answer)


class PhraseCheck(Check):
    """Looks for each phrase of `value` or, without one, of the case."""

    verb: ClassVar[str]

    value: list[Phrase] | None = Field(None, min_length=1)
    case_sensitive: bool = True
    every_turn: bool = False

    @field_validator("value", mode="before")
    @classmethod
    def _one_or_many(cls, value: object) -> object:
        phrases = value if isinstance(value, list) else [value]
        return None if value is None else [each if each is None else as_text(each) for each in phrases]

    @abstractmethod
    def source(self, expected: Expected) -> str:
        """The field of the case that holds the phrases."""

    @abstractmethod
    def holds(self, phrase: str, text: str) -> bool: ...

    def self_contained(self) -> bool:
        return self.value is not None

    def reads(self, expected: Expected) -> set[str]:
        written = self.written(expected)
        return {self.source(expected)} if written and self.value in (None, written) else set()

    def written(self, expected: Expected) -> list[str]:
        source = self.source(expected)
        phrases = [as_text(expected.output)] if source == "output" else getattr(expected, source)
        return [phrase for phrase in phrases if phrase.strip()]

    def phrases(self, expected: Expected) -> list[str]:
        return self.value or self.written(expected)

    def select(self, every: list[Scope]) -> list[Scope]:
        return every[:-1] if self.every_turn and self.value else super().select(every)

    def found(self, phrase: str, answer: JsonValue) -> bool:
        if answer is None:
            return False
        # An object is searched as JSON, and as the SDK sees it.
        texts = [answer] if isinstance(answer, str) else [as_text(answer), str(answer)]
        return any(self.holds(*self.folded(phrase, text)) for text in texts)

    def folded(self, phrase: str, text: str) -> tuple[str, str]:
        return (phrase, text) if self.case_sensitive else (phrase.lower(), text.lower())

    def examine(self, scope: Scope) -> Score:
        phrases, answer = self.phrases(scope.expected), scope.answer
        missing = [phrase for phrase in phrases if not self.found(phrase, answer)]
        shown = ", ".join(map(quote, missing or phrases))
        if missing:
            return outcome(False, f"Expected the answer to {self.verb} {shown}, but {got(answer)}")
        return outcome(True, f"The answer does {self.verb} {shown}.")


class StartsWith(PhraseCheck):
    verb = "start with"

    def source(self, expected: Expected) -> str:
        return "output"

    def holds(self, phrase: str, text: str) -> bool:
        return text.startswith(phrase)


class Contains(PhraseCheck):
    verb = "contain"

    whole_words: bool = False
    field: Literal["contains", "output"] | None = None

    def source(self, expected: Expected) -> str:
        return self.field or ("contains" if expected.contains else "output")

    def written(self, expected: Expected) -> list[str]:
        # JSON is not made of words. Where one turn expects it, StructuredOutputEvaluator is chosen for that.
        json_output = self.source(expected) == "output" and expected_structure(expected.output) is not None
        return [] if self.whole_words and json_output else super().written(expected)

    def holds(self, phrase: str, text: str) -> bool:
        return contains_words(phrase, text) if self.whole_words else phrase in text


class NotContains(PhraseCheck):
    """What the whole session must not say is looked for in every answer."""

    verb = "contain"

    whole_words: bool = False

    def source(self, expected: Expected) -> str:
        return "not_contains"

    def holds(self, phrase: str, text: str) -> bool:
        return contains_words(phrase, text) if self.whole_words else phrase in text

    def select(self, every: list[Scope]) -> list[Scope]:
        *turns, whole = every
        selected = []
        for turn in turns:
            banned = Expected(not_contains=turn.expected.not_contains + whole.expected.not_contains)
            if self.phrases(banned):
                selected.append(Scope(turn.transcript, banned, turn.end))
        return selected

    def examine(self, scope: Scope) -> Score:
        phrases, answer = self.phrases(scope.expected), scope.answer
        if answer is None:
            return outcome(False, "There was no answer.")
        lines = [
            f"Expected the answer not to contain {quote(phrase)}, but it says {self._around(phrase, answer)}."
            for phrase in phrases
            if self.found(phrase, answer)
        ]
        clean = f"The answer does not contain {', '.join(map(quote, phrases))}."
        return outcome(not lines, listing(lines) or clean)

    def _around(self, phrase: str, answer: JsonValue) -> str:
        text = as_text(answer)
        needle, haystack = self.folded(phrase, text)
        found = haystack.find(needle)
        start, end = max(0, found - CONTEXT), found + len(phrase) + CONTEXT
        return quote("…" * (start > 0) + text[start:end] + "…" * (end < len(text)))


def contains_words(phrase: str, text: str) -> bool:
    """So that "4" is not found in "42" or "4.5", nor "no" in "know". Runs of white space are alike."""
    phrase, text = " ".join(phrase.split()), " ".join(text.split())
    start = text.find(phrase) if phrase else -1
    while start >= 0:
        end = start + len(phrase)
        cut_before = start > 0 and (_inside_word(text, start, start - 2) or SIGNED.match(text, start - 1))
        if not cut_before and not _inside_word(text, end, end - 1):
            return True
        start = text.find(phrase, start + 1)
    return False


def _inside_word(text: str, cut: int, digit: int) -> bool:
    letters = WORD_LETTER.match(text, cut - 1) and WORD_LETTER.match(text, cut)
    return bool(letters or (digit >= 0 and NUMBER_GOES_ON.match(text, digit)))

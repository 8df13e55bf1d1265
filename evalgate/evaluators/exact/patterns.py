"""Regular expressions, within limits of time and size."""

import re
from functools import lru_cache
from typing import TYPE_CHECKING

from pydantic import AliasChoices, Field, field_validator

from evalgate.evaluators.exact.text import Phrase, PhraseCheck
from evalgate.evaluators.scoring import no_score, quote
from evalgate.model.case import Expected

if TYPE_CHECKING:
    from regex import Pattern

SECONDS = 2
LARGEST = 100_000
"""Characters of a pattern, with each counted repeat written out, as the engine does when it compiles."""
TOKEN = re.compile(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]|\{(\d+)(?:,\d*)?\}|.", re.DOTALL)


@lru_cache(maxsize=4096)
def compiled(pattern: str, ignore_case: bool = False) -> "Pattern[str]":
    """Raises ValueError."""
    import regex

    if len(pattern) > LARGEST or _written_out(pattern) > LARGEST:
        raise ValueError(
            f"the regular expression {quote(pattern)} is over {LARGEST:,} characters long with its counted "
            "repeats written out. Use + or * in place of a large count."
        )
    try:
        return regex.compile(pattern, regex.IGNORECASE if ignore_case else 0)
    except (regex.error, RecursionError, OverflowError) as error:
        raise ValueError(f"{quote(pattern)} is not a regular expression: {error}.") from None


def search(pattern: str, text: str, ignore_case: bool = False) -> bool:
    try:
        return compiled(pattern, ignore_case).search(text, timeout=SECONDS, concurrent=True) is not None
    except TimeoutError:
        raise no_score(
            "RegexTimeout",
            f"The regular expression {quote(pattern)} ran for over {SECONDS} s on this answer. "
            "Rewrite it without nested or overlapping repeats.",
        ) from None


def _written_out(pattern: str) -> int:
    sizes, last = [0], 0
    for token in TOKEN.finditer(pattern):
        if token[1]:
            repeated = last * max(1, int(token[1][:12]))
            sizes[-1] += repeated - last
            last = repeated
        elif token[0] == "(":
            sizes.append(0)
        elif not token[0].isspace():
            last = sizes.pop() if token[0] == ")" and len(sizes) > 1 else 1
            sizes[-1] += last
    return sum(sizes)


class Regex(PhraseCheck):
    verb = "match"
    slow = True

    value: list[Phrase] | None = Field(None, min_length=1, validation_alias=AliasChoices("value", "pattern"))

    @field_validator("value")
    @classmethod
    def _compiles(cls, value: list[str] | None) -> list[str] | None:
        for pattern in value or []:
            compiled(pattern)
        return value

    def source(self, expected: Expected) -> str:
        return "patterns"

    def reads(self, expected: Expected) -> set[str]:
        self._compiles(expected.patterns)
        return super().reads(expected)

    def folded(self, phrase: str, text: str) -> tuple[str, str]:
        return phrase, text

    def holds(self, phrase: str, text: str) -> bool:
        return search(phrase, text, not self.case_sensitive)

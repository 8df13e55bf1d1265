"""ROUGE-1, the measure behind ADK's `response_match_score`."""

import re
import unicodedata
from collections import Counter
from functools import lru_cache

from evalgate.evaluators.exact.check import Check
from evalgate.evaluators.exact.text import got
from evalgate.evaluators.scopes import Scope
from evalgate.evaluators.scoring import Threshold, quote
from evalgate.model.base import as_text
from evalgate.model.case import Expected
from evalgate.model.trial import Score

# Thai, Japanese and Chinese have no spaces between words, so each character counts as one.
UNSPACED = "\u0e00-\u0e7f\u3040-\u30ff\u3400-\u9fff"
WORD = re.compile(rf"[{UNSPACED}]|[^\W_{UNSPACED}]+")
STEMMED_LENGTHS = range(4, 100)


class Rouge1(Check):
    threshold: Threshold | None = 0.8

    def reads(self, expected: Expected) -> set[str]:
        return {"output"} if WORD.search(as_text(expected.output)) else set()

    def examine(self, scope: Scope) -> Score:
        value = rouge1(as_text(scope.expected.output), as_text(scope.answer))
        reason = f"ROUGE-1 is {value:.2f}. Expected {quote(scope.expected.output)}; {got(scope.answer)}"
        return Score(value=value, passed=value == 1, reason=reason)


def rouge1(reference: str, answer: str) -> float:
    """The F-measure of the words that the two share."""
    wanted, said = _words(reference), _words(answer)
    shared = (wanted & said).total()
    return 2 * shared / (wanted.total() + said.total()) if shared else 0.0


def _words(text: str) -> Counter[str]:
    words = WORD.findall(unicodedata.normalize("NFKC", text).lower())
    return Counter(_stem(word) if len(word) in STEMMED_LENGTHS and word.isascii() else word for word in words)


@lru_cache(maxsize=65536)
def _stem(word: str) -> str:
    import snowballstemmer

    return str(snowballstemmer.stemmer("porter").stemWord(word))

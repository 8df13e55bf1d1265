"""Whether an answer gives a short expected output, and does not just happen to hold its characters."""

import re
from collections.abc import Iterator
from itertools import pairwise

from evalgate.text.numbers import Number, numbers_in
from evalgate.text.words import Span, are_whole_words, occurrences

DIGIT = re.compile(r"[\d¼-¾⅐-⅞]")
SIGN_BEFORE_CURRENCY = re.compile(r"(?<!\w)-([$€£¥₹])(?=\d)")
TWO_NUMBERS = re.compile(r"\d+(?: [1-9]\d\d)+")
"""Perhaps, as in "Pier 4 100 m away"."""
VERSION_LABEL = re.compile(
    r"(?:(?i:\b(?:version|release|section|chapter|clause|python)):?|§|[a-z] [A-Z][a-z]+) $"
)
VERSION = re.compile(r"\d+\.[12]0")
CURRENCY = ("$", "€", "£", "¥", "₹")
ITEM = r"(?:\(?(?P<label>\d{1,3}|[A-Za-z])[.)]|(?i:step) (?P<step>\d{1,3})[.:)]?)(?= +\S|(?<=:)\n)"
LINE_ITEM = re.compile(rf"^[ >#*-]*{ITEM}", re.MULTILINE)
INLINE_ITEM = re.compile(rf"(?:^|(?<=[.!?;,] )|(?<=: )(?=\(?1[.)])|(?<= )(?=\(?\d+\))){ITEM}", re.MULTILINE)
CITATION = re.compile(r"(?<=[\w.,\]])(?:(?<=[.,]) )?\[\^?\d{1,3}\]")
SENTENCE_START = re.compile(r"(?:^|[.!?] |\n)[\s\"'(>#*-]*$")
AFTER_A_LETTER = r"(?:is|was|and|or|because|since|as|would|will|has|seems|looks|fits|wins|with|for|in)\b"
"""Words that do not follow an article."""
NOUN_FOLLOWS = re.compile(rf" [\"'($€£]?(?!{AFTER_A_LETTER})\w")
LETTER_OF_A_WORD = re.compile(r"(?<=\w['.])[A-Za-z]|[A-Za-z]\.[A-Za-z]\.|I'\w")
"""As in "I'd", "e.g." and "I'm"."""
LOOK_BACK = 20


def gives(expected: str, answer: str, *, any_case: bool) -> bool:
    """Both are folded already."""
    expected = " ".join(expected.split())
    answer = "\n".join(" ".join(words) for line in answer.splitlines() if (words := line.split()))
    if not DIGIT.search(expected):
        return _has_words(expected, answer, [], any_case)
    expected, answer = (SIGN_BEFORE_CURRENCY.sub(r"\1-", each) for each in (expected, answer))
    numbers = list(numbers_in(answer))
    if _has_words(expected, answer, numbers, any_case):
        return True
    respelled = _respelled(answer, numbers, expected)
    return respelled != answer and _has_words(expected, respelled, list(numbers_in(respelled)), any_case)


def _has_words(expected: str, answer: str, numbers: list[Number], any_case: bool) -> bool:
    # The phrase may run over a line break, while lists are known by their lines.
    flat = answer.replace("\n", " ")
    inside = {
        cut
        for number in numbers
        if not TWO_NUMBERS.fullmatch(answer, number.start, number.end)
        for cut in range(number.start + 1, number.end)
    }
    labels: set[int] | None = None
    for start, end in occurrences(expected, flat, any_case=any_case):
        if not are_whole_words(answer, start, end) or inside & {start, end} or answer.startswith("'t", end):
            continue
        if expected.startswith("-") and answer[start - 1 : start].isalnum() and answer[start - 1].isascii():
            continue  # The dash of a range or a code is no minus sign.
        if labels is None:
            labels = _labels(answer)
        if not labels.issuperset(range(start, end)) and not (end - start == 1 and _is_grammar(answer, start)):
            return True
    return False


def _respelled(answer: str, numbers: list[Number], expected: str) -> str:
    """With each number of the same value as an expected one written the expected way."""
    wanted = {each.value: each for each in numbers_in(expected)}
    pieces, done, labels = [], 0, _labels(answer)
    for number in numbers:
        if not (same := wanted.get(number.value)) or number.start in labels:
            continue
        before = answer[max(0, number.start - LOOK_BACK) : number.start]
        # 3.10 is another version than 3.1.
        if VERSION_LABEL.search(before) and "." in answer[number.start : number.end] and number.value % 1:
            continue
        if VERSION.fullmatch(expected) and not before.endswith(CURRENCY):
            continue
        pieces += [answer[done : number.start], expected[same.start : same.end]]
        done = number.end
    return "".join([*pieces, answer[done:]])


def _labels(answer: str) -> set[int]:
    return {place for span in _numbering(answer) for place in range(*span)}


def _numbering(answer: str) -> Iterator[Span]:
    """A label counts only beside its neighbour in the list: a lone "42. That is all" is an answer."""
    items = list(LINE_ITEM.finditer(answer))
    ranks = {_rank(item) for item in items}
    yield from (item.span() for item in items if ranks & {_rank(item) - 1, _rank(item) + 1})
    counted = 1
    for earlier, later in pairwise(INLINE_ITEM.finditer(answer)):
        counted = 1 if _rank(earlier) == 1 else counted
        if (_rank(earlier), _rank(later)) == (counted, counted + 1):
            counted += 1
            yield from (earlier.span(), later.span())
    yield from (citation.span() for citation in CITATION.finditer(answer))


def _rank(item: re.Match[str]) -> int:
    label = item["label"] or item["step"]
    return int(label) if label.isdigit() else -ord(label)


def _is_grammar(answer: str, place: int) -> bool:
    """The article "a", the pronoun "I", or a letter of a contraction or an abbreviation."""
    letter = answer[place]
    if LETTER_OF_A_WORD.match(answer, place):
        return True
    if letter not in "aAI" or not NOUN_FOLLOWS.match(answer, place + 1):
        return False
    return letter == "a" or bool(SENTENCE_START.search(answer[max(0, place - LOOK_BACK) : place]))

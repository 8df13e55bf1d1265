"""Finds every run of eight characters that a text shares with some others, wherever they were cut."""

from collections.abc import Iterable

WINDOW = 8
"""Shorter runs occur in ordinary words and numbers."""
WORD = 4

Span = tuple[int, int]


def windows(texts: Iterable[str]) -> set[str]:
    """Without those that are mostly indentation."""
    every = {text[at : at + WINDOW] for text in set(texts) for at in range(len(text) - WINDOW + 1)}
    return {window for window in every if window.count(" ") <= WINDOW // 2}


class Fragments:
    """Every window covers one of a text's aligned four-byte words, and those can be looked up in bulk."""

    def __init__(self, wanted: set[str]) -> None:
        self._windows = wanted
        starts = range(WORD)
        self._words = set(_words("".join(window[at : at + WORD] for window in wanted for at in starts)))

    def spans(self, text: str) -> list[Span]:
        if not self._words or len(text) < WINDOW or self._words.isdisjoint(words := _words(text)):
            return []
        near = (WORD * index for index, word in enumerate(words) if word in self._words)
        starts = (at for end in near for at in range(max(end - WORD + 1, 0), end + 1))
        return joined((at, at + WINDOW) for at in starts if text[at : at + WINDOW] in self._windows)


def joined(spans: Iterable[Span]) -> list[Span]:
    """Sorted spans, with those that overlap made one."""
    found: list[Span] = []
    for start, end in spans:
        if found and start < found[-1][1]:
            found[-1] = found[-1][0], max(end, found[-1][1])
        else:
            found.append((start, end))
    return found


def _words(text: str) -> memoryview:
    # One byte for each character keeps the positions.
    data = memoryview(text.encode("latin-1", errors="replace"))
    return data[: len(data) - len(data) % WORD].cast("I")

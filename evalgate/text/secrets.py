"""A set of secrets: where a text shows some of one, and which slice of which secret that is."""

import json
import re
from collections.abc import Callable, Iterable
from functools import cached_property

from evalgate.model.base import digest
from evalgate.model.masks import Gap
from evalgate.text.fragments import WINDOW, Fragments, Span, joined, windows
from evalgate.text.spellings import secret_parts, spellings

# One pattern each, since a pattern that begins with a literal is searched for much faster.
KNOWN_SHAPES = (
    re.compile(r"gh[pousr]_(?:[A-Za-z0-9]{36,}|(?<![a-z]gh._)[A-Za-z0-9]{4,}(?=…|\.\.\.))"),
    re.compile(r"github_pat_(?:\w{40,}|\w+(?=…|\.\.\.))"),
    re.compile(r"A[KS]IA(?:[A-Z0-9]{16}\b|[A-Z0-9]{4,15}(?=…|\.\.\.))"),
    re.compile(r"eyJ[\w-]{8,2000}\.eyJ(?:[\w-]{8,}\.[\w-]{8,}|[\w.-]+(?=…|\.\.\.))", re.ASCII),
)


def shaped_like_secrets(text: str) -> list[re.Match[str]]:
    return [found for shape in KNOWN_SHAPES for found in shape.finditer(text)]


class Secrets:
    def __init__(self, values: Iterable[str], is_secret_name: Callable[[str], bool]) -> None:
        wholes = {value for value in map(str.strip, values) if len(value) >= WINDOW}
        parts = {part for whole in wholes for part in secret_parts(whole, is_secret_name)}
        parts = {part for part in parts if len(part) >= WINDOW}
        self._spellings = {each: spellings(each) for each in sorted(wholes | parts, key=_shortest_first)}
        self._telling = windows(self._spelt(parts))
        """Any one of these is masked."""
        self._framed = {each for each in self._spelt(wholes - parts) if len(each) >= WINDOW}
        """URLs, JSON and the like. Their ordinary parts are masked only beside a secret part, or whole."""
        self._fragments = Fragments(self._telling | windows(self._framed))

    def spans(self, text: str) -> list[Span]:
        found = [span for span in self._fragments.spans(text) if self._is_secret(text[slice(*span)])]
        return joined(sorted([*found, *(each.span() for each in shaped_like_secrets(text))]))

    def may_be_in_json(self, document: str) -> bool:
        """Whether `spans` could find a fragment in one of the document's strings."""
        return bool(self._in_json.spans(document))

    def gap(self, at: int, fragment: str) -> Gap | None:
        for secret, spelt in self._spellings.items():
            for name, spelling in spelt.items():
                if (start := spelling.find(fragment)) >= 0:
                    return Gap(
                        at=at, secret=_check(secret), spelling=name, start=start, end=start + len(fragment)
                    )
        return None

    def filling(self, gap: Gap) -> str | None:
        fitting = {
            spelling[gap.start : gap.end]
            for secret, spelt in self._spellings.items()
            if self._checks[secret] == gap.secret and len(spelling := spelt.get(gap.spelling, "")) >= gap.end
        }
        return fitting.pop() if len(fitting) == 1 else None

    @cached_property
    def _checks(self) -> dict[str, str]:
        return {secret: _check(secret) for secret in self._spellings}

    @cached_property
    def _in_json(self) -> Fragments:
        signs = self._telling | {each[-WINDOW:] for each in self._framed}
        return Fragments({json.dumps(each, ensure_ascii=False)[1 : WINDOW + 1] for each in signs})

    def _spelt(self, secrets: set[str]) -> set[str]:
        return {spelling for secret in secrets for spelling in self._spellings[secret].values()}

    def _is_secret(self, run: str) -> bool:
        starts = range(len(run) - WINDOW + 1)
        return any(run[at : at + WINDOW] in self._telling for at in starts) or any(
            whole in run for whole in self._framed
        )


def _shortest_first(secret: str) -> tuple[int, str]:
    return len(secret), secret


def _check(secret: str) -> str:
    return digest(secret)[:4]

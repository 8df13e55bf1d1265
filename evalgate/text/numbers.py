"""Reads numbers in the forms that people write them."""

import re
import unicodedata
from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

SCALES = {"thousand": 10**3, "million": 10**6, "billion": 10**9, "trillion": 10**12}
NUMBER = re.compile(
    # Not a piece of a name, a time, a date or a dotted version.
    r"(?<![A-Za-z\d_])(?<!\d[.,:/])"
    r"(?:(?:(?P<units>\d{1,9}) ?)?(?P<glyph>[¼-¾⅐-⅞])"
    r"|(?:(?P<whole>\d{1,9}) )?(?P<over>[1-9]\d?)/(?P<under>[1-9]\d?)"
    r"|(?P<digits>\d{1,3}(?: \d{3}){1,9}(?:[.,]\d{1,30})?|\d{1,30}(?:[.,'\u066b\u066c]\d{1,30}){0,9}"
    r"|(?<![\w.])\.\d{1,30}))"
    rf"(?![.,:/]?\d)(?: (?P<scale>(?i:{'|'.join(SCALES)}))\b)?",
)
NOTATIONS = [
    re.compile(r"(\d*)(?:\.(\d+))?"),
    re.compile(r"((?!0)\d{1,3}(?:,\d{3})+|\d{1,2}(?:,\d\d)+,\d{3})(?:\.(\d+))?"),
    re.compile(r"(\d{1,3}(?:[ ']\d{3})+)(?:[.,](\d+))?"),
    re.compile(r"(\d{1,3}(?:\.\d{3})+|\d+)(?:,(\d+))?"),
]
"""The whole part and the decimals. The first that fits is taken, so 2,000 is two thousand."""
NO_SURE_VALUE = re.compile(r"0\d.*|[1-9]\d{0,2}\.\d{3}")
"""007 is a code, and 2.000 is two or two thousand."""


class Number(NamedTuple):
    """Without its sign."""

    start: int
    end: int
    value: Fraction


def numbers_in(text: str) -> Iterator[Number]:
    for found in NUMBER.finditer(text):
        value = _decimal(found["digits"]) if found["digits"] else _fraction(found)
        if value is not None:
            yield Number(*found.span(), value * SCALES.get((found["scale"] or "").lower(), 1))


def _decimal(written: str) -> Fraction | None:
    written = "".join(str(unicodedata.decimal(each, each)) for each in written)
    if NO_SURE_VALUE.fullmatch(written):
        return None
    written = written.replace("\u066b", ".").replace("\u066c", ",")
    for notation in NOTATIONS:
        if found := notation.fullmatch(written):
            return Fraction(f"0{''.join(filter(str.isdigit, found[1]))}.{found[2] or 0}")
    return None


def _fraction(found: re.Match[str]) -> Fraction | None:
    if found["glyph"]:
        return int(found["units"] or 0) + Fraction(unicodedata.numeric(found["glyph"])).limit_denominator(10)
    part = Fraction(int(found["over"]), int(found["under"]))
    # 24/7 and 8/10 are not written for their value.
    return int(found["whole"] or 0) + part if part < 1 and part.numerator == int(found["over"]) else None

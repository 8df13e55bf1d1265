"""CSV, TSV and xlsx as rows of text. Which row is the header is for the caller to say."""

import csv
import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

from evalgate.errors import BadInput
from evalgate.files.limits import MOST_BYTES, too_large

DELIMITERS = ",;\t|"
DECLARED_DELIMITER = re.compile(r'"?sep=(.)"?\n', re.IGNORECASE)
PLAIN_NUMBER_FORMAT = re.compile(r"(0+)(?:\.(0+))?(%?)")


class Row(NamedTuple):
    line: int
    cells: list[str]


@dataclass
class Delimited:
    text: str
    source: str

    @property
    def delimiters(self) -> str:
        declared = DECLARED_DELIMITER.match(self.text)
        return declared[1] if declared else DELIMITERS

    def rows(self, delimiter: str) -> Iterator[Row]:
        """Rows that are not empty, their cells trimmed."""
        csv.field_size_limit(MOST_BYTES)
        quoted = self._is_quoted(delimiter)
        reader = csv.reader(
            io.StringIO(self._without_padding(delimiter) if quoted else self.text),
            delimiter=delimiter,
            quoting=csv.QUOTE_MINIMAL if quoted else csv.QUOTE_NONE,
            skipinitialspace=True,
            strict=True,
        )
        line = 1
        try:
            for cells in reader:
                if any(trimmed := [cell.strip() for cell in cells]):
                    yield Row(line, trimmed)
                line = reader.line_num + 1
        except csv.Error:
            raise BadInput(
                f"{self.source}:{line}: a quoted cell is not closed where it ends. "
                'Put the whole cell in quotes, and double each " within it.'
            ) from None

    def _is_quoted(self, delimiter: str) -> bool:
        """Spreadsheets quote the cells of a TSV file; most other programs write them as they are."""
        return delimiter != "\t" or not re.search(r'(?m)(^|\t)"(?:[^"\t\n]|"")*+" *+[^\t\n]', self.text)

    def _without_padding(self, delimiter: str) -> str:
        """The csv module skips spaces before a quoted cell, but not after it."""
        between = re.escape(delimiter)
        return re.sub(rf'(?m)((?:^|(?<={between})) *+"(?:[^"]++|"")*+") *+', r"\1", self.text)


@dataclass
class Workbook:
    content: bytes
    source: str

    def sheets(self) -> dict[str, list[Row]]:
        """The visible sheets, by title."""
        try:
            with zipfile.ZipFile(io.BytesIO(self.content)) as archive:
                if sum(member.file_size for member in archive.infolist()) > MOST_BYTES:
                    raise too_large(self.source, " when unpacked")
            with warnings.catch_warnings(action="ignore"):
                both = zip(self._open(data_only=True), self._open(data_only=False), strict=True)
                return {values.title: list(self._rows(values, formulas)) for values, formulas in both}
        except BadInput:
            raise
        # A damaged workbook can raise nearly anything in the zip, XML or cell layers.
        except Exception as error:
            raise BadInput(
                f"{self.source}: is not a readable workbook ({error}). Save it again as .xlsx or CSV."
            ) from None

    def _open(self, *, data_only: bool) -> list[Any]:
        import openpyxl

        book = openpyxl.load_workbook(io.BytesIO(self.content), read_only=True, data_only=data_only)
        sheets: list[Any] = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            # Some programs store a wrong size, which would cut rows off.
            sheet.reset_dimensions()
        return sheets

    def _rows(self, values: Any, formulas: Any) -> Iterator[Row]:
        for line, (cells, written) in enumerate(zip(values.rows, formulas.rows, strict=True), 1):
            for cell, formula in zip(cells, written, strict=True):
                uncomputed = formula.data_type == "f" and cell.value is None and cell.data_type == "n"
                if uncomputed or cell.data_type == "e":
                    raise BadInput(
                        f'{self.source}:{line}: cell {formula.coordinate} of "{values.title}" holds '
                        f"{cell.value or 'a formula with no saved value'}. Type the value, or recalculate "
                        "and save the workbook."
                    )
            if any(texts := [_cell_text(cell) for cell in cells]):
                yield Row(line, texts)


def _cell_text(cell: Any) -> str:
    """As the sheet shows it, but dates always as 2026-01-05."""
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return _number_text(value, cell.number_format)
    if isinstance(value, datetime.datetime) and value.time() == datetime.time():
        return value.date().isoformat()
    if isinstance(value, datetime.time) and "s" not in cell.number_format:
        return value.isoformat("minutes")
    return str(value).replace("_x000D_", "").replace("\r\n", "\n").strip()


def _number_text(number: float, number_format: str) -> str:
    if not (plain := PLAIN_NUMBER_FORMAT.fullmatch(number_format)):
        return f"{number:.15g}" if isinstance(number, float) else str(number)
    digits, decimals, percent = len(plain[1]), len(plain[2] or ""), plain[3]
    width = digits + (decimals and decimals + 1)
    return f"{number * (100 if percent else 1):0{width}.{decimals}f}{percent}"

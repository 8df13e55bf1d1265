"""CSV, TSV and xlsx: one case a row, under a header that is found by its input column."""

import ast
import contextlib
import json
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

from evalgate.errors import BadInput
from evalgate.experiments.cases import CaseReader
from evalgate.experiments.keys import FieldNames, misspelling_of, plain_key
from evalgate.experiments.reading import Reading
from evalgate.files.json_text import parse_embedded
from evalgate.files.located import Record, shown
from evalgate.files.problems import Problems
from evalgate.files.tables import Delimited, Row, Workbook
from evalgate.model.case import Case

HEADER_WITHIN = 30
TEXT_FIELDS = ("name", "input", "expected_regex")
LONGEST_PYTHON_LITERAL = 100_000


def read_delimited(table: Delimited, reading: Reading) -> list[Case]:
    reader = CaseReader(reading)
    tops = {delimiter: _top(table.rows(delimiter)) for delimiter in table.delimiters}
    headers = {each: header for each, top in tops.items() if (header := _header(top, reader.names))}
    if not headers:
        raise _no_header([row for top in tops.values() for row in top[:3]], reader.names, reading.source)
    delimiter = max(headers, key=lambda each: _fields_in(headers[each], reader.names))
    return _cases(table.rows(delimiter), headers[delimiter], reader)


def read_workbook(workbook: Workbook, reading: Reading) -> list[Case]:
    reader, sheets = CaseReader(reading), workbook.sheets()
    headers = {title: _header(rows[:HEADER_WITHIN], reader.names) for title, rows in sheets.items() if rows}
    if not any(headers.values()):
        raise _no_header([row for rows in sheets.values() for row in rows[:3]], reader.names, reading.source)
    cases = []
    for title, header in headers.items():
        if header is None:
            reading.notes[title] = f'{reading.source}: sheet "{title}" has no input column, and is not read.'
            continue
        reader.metadata = {"sheet": title} if sum(map(bool, headers.values())) > 1 else {}
        cases += _cases(sheets[title], header, reader)
    return cases


def _top(rows: Iterator[Row]) -> list[Row]:
    """Under the wrong delimiter, quotes seem out of place. The right one reports that when it is read."""
    top: list[Row] = []
    with contextlib.suppress(BadInput):
        for row in islice(rows, HEADER_WITHIN):
            top.append(row)
    return top


def _header(top: list[Row], names: FieldNames) -> Row | None:
    """A title may be the one word "Questions", so the row that names the most fields wins."""
    candidates = [row for row in top if any(names.field(cell) in ("input", "turns") for cell in row.cells)]
    return max(candidates, key=lambda row: _fields_in(row, names), default=None)


def _fields_in(row: Row, names: FieldNames) -> tuple[int, int]:
    return len({names.field(cell) for cell in row.cells} - {None}), sum(map(bool, row.cells))


def _no_header(rows: list[Row], names: FieldNames, source: str) -> BadInput:
    if not rows:
        return BadInput(f"{source}: holds no cases. Add a header row with an input column, and a row a case.")
    inputs = tuple(name for name in names.names() if names.field(name) == "input")
    for row in rows:
        for cell in row.cells:
            if meant := misspelling_of(plain_key(cell), inputs):
                return BadInput(f'{source}:{row.line}: unknown column "{cell}". Did you mean "{meant}"?')
    widest = max(rows, key=lambda row: len(row.cells))
    return BadInput(
        f"{source}:{widest.line}: no header names an input column (found "
        f'{", ".join(map(shown, widest.cells[:8]))}). Call it "input", or set `columns: {{input: COLUMN}}`.'
    )


def _cases(rows: Iterable[Row], header: Row, reader: CaseReader) -> list[Case]:
    source, problems, records = reader.reading.source, Problems(), []
    keys = [plain_key(cell) for cell in header.cells]
    if twice := next((key for key, count in Counter(keys).items() if key and count > 1), None):
        raise BadInput(f'{source}:{header.line}: two columns are called "{twice}". Rename or remove one.')
    columns = Record((key, key) for key in keys if key)
    columns.source, columns.line = source, header.line
    reader.check_header(columns)
    for row in rows:
        # Pasted-together exports repeat their header.
        if row.line > header.line and row.cells != header.cells:
            with problems:
                records.append(_record(row, header, keys, reader))
    with problems:
        cases = reader.reading.each(((record, source) for record in records if record), reader.read)
    problems.raise_any()
    return cases


def _record(row: Row, header: Row, keys: list[str], reader: CaseReader) -> Record:
    record = Record()
    record.source, record.line = reader.reading.source, row.line
    for at, cell in enumerate(row.cells):
        key = keys[at] if at < len(keys) else ""
        if cell and key:
            is_text = reader.names.field(key) in TEXT_FIELDS
            record[key] = cell if is_text else _cell_value(cell, record.place())
        elif cell and at >= len(keys):
            raise BadInput(
                f"{record.place()}: {shown(cell)} is in column {at + 1}, but the header on line "
                f"{header.line} ends at {len(keys)}. Quote cells that hold the separator, or name the column."
            )
        # Before the first named column stand row numbers.
        elif cell and any(islice(keys, at)):
            remark = f"column {at + 1} has no name, and is not read. Check that this row's cells are quoted."
            reader.reading.note(record, None, remark)
    return record


def _cell_value(cell: str, place: str) -> Any:
    """A list or an object if the cell holds one, as JSON or as pandas writes it. Else the text."""
    if cell[0] + cell[-1] in ("[]", "{}"):
        with contextlib.suppress(BadInput):
            return parse_embedded(cell, place)
        if "'" in cell and len(cell) <= LONGEST_PYTHON_LITERAL:
            with contextlib.suppress(
                BadInput, ValueError, SyntaxError, TypeError, RecursionError, MemoryError
            ):
                return parse_embedded(json.dumps(ast.literal_eval(cell)), place)
    return cell

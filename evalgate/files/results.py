"""Reads and writes results.json."""

import contextlib
import io
import json
import re
from collections.abc import Iterator
from pathlib import Path

from pydantic import ValidationError

from evalgate.errors import BadInput
from evalgate.files.sharing import Sharing
from evalgate.model.results import FORMAT_VERSION, CaseResult, Results
from evalgate.text.masking import Masker

CASES_BEGIN = ',\n "cases": ['
CASES_END = "\n ]\n}\n"


def read_results(path: Path) -> Results:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise BadInput(f"{path}: {error.strerror}. Give the path of a results.json.") from error
    return parse_results(content, str(path))


def parse_results(content: bytes, source: str) -> Results:
    """`source` names the file in messages."""
    with contextlib.suppress(BadInput, ValueError):
        return _parse_by_line(content, source)
    return _parse_whole(content, source)


def _parse_by_line(content: bytes, source: str) -> Results:
    """For a file that is laid out as we write it. Parsing it whole takes twice the memory."""
    begin = content.index(CASES_BEGIN.encode()) + len(CASES_BEGIN)
    if not content.endswith(CASES_END.encode()) or content[begin : begin + 1] != b"\n":
        raise ValueError("another layout")
    results = _parse_whole(content[:begin] + b"]}", source)
    lines, sharing = io.BytesIO(content), Sharing()
    lines.seek(begin + 1)
    while lines.tell() < len(content) - len(CASES_END):
        case = CaseResult.model_validate_json(lines.readline().rstrip(b",\n"))
        results.cases.append(sharing.case(case))
    return results


def _parse_whole(content: bytes, source: str) -> Results:
    try:
        document = json.loads(content)
    except (ValueError, RecursionError) as error:
        raise BadInput(f"{source}: not valid JSON ({error}). Record the results again.") from error
    version = document.get("format_version") if isinstance(document, dict) else None
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise BadInput(
            f"{source}: has format {version}; this release reads up to {FORMAT_VERSION}. Upgrade evalgate."
        )
    if not isinstance(version, int) or not {"cases", "verdict"} <= document.keys():
        raise BadInput(f"{source}: not an evalgate results file. Give the results.json that a run wrote.")
    try:
        results = Results.model_validate(document)
        # Half of a surrogate pair is legal JSON, but cannot be written to any report.
        return Masker([]).results(results) if re.search(rb"\\u[dD][89a-fA-F]", content) else results
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise BadInput(f"{source}: damaged at {where} ({first['msg']}). Record the results again.") from error


def results_chunks(results: Results) -> Iterator[str]:
    """The file's text, one case a line, so that a large run is never in memory twice."""
    yield results.model_dump_json(exclude={"cases"}, indent=1).removesuffix("\n}") + CASES_BEGIN
    for position, case in enumerate(results.cases):
        yield (",\n" if position else "\n") + case.model_dump_json()
    yield CASES_END

"""Settings to suites of cases."""

import contextlib
import gc
from collections import Counter
from collections.abc import Iterator
from pathlib import Path

from evalgate.errors import BadInput
from evalgate.experiments.discover import find_experiments
from evalgate.experiments.formats import format_of
from evalgate.experiments.keys import checked_columns
from evalgate.experiments.reading import NotCases, Reading
from evalgate.files.document import Document, read_document
from evalgate.files.problems import Problems
from evalgate.model.base import as_text
from evalgate.model.case import Case, Suite
from evalgate.settings import Settings
from evalgate.text.phrases import one_line

LONGEST_MADE_NAME = 60


def load_suites(settings: Settings, root: Path, stands_for: tuple[Path, Path] | None = None) -> list[Suite]:
    """Never empty, and neither is any suite. `stands_for` is as for the base's agent."""
    columns, problems = checked_columns(settings.columns), Problems()
    suites, neighbours = [], []
    for path, source in find_experiments(settings, root):
        with problems:
            try:
                script = None
                if path.suffix == ".py":
                    from evalgate.experiments.script import read_script

                    script = read_script(path, source, settings, root, stands_for)
                suites.append(load_suite(path, source, columns, script))
            except NotCases as neighbour:
                neighbours.append(neighbour)
    problems.raise_any()
    if not suites:
        raise BadInput("\n".join(map(str, neighbours)))
    suites[0].notes += [neighbour.note for neighbour in neighbours]
    return suites


@contextlib.contextmanager
def _without_collections() -> Iterator[None]:
    """Loading makes many objects and no cycles. Looking for cycles would double its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@_without_collections()
def load_suite(path: Path, source: str, columns: dict[str, str], document: Document | None = None) -> Suite:
    document, reading = document or read_document(path, source), Reading(path, source, columns)
    found = format_of(document.value, reading)
    cases = found.read(document.value, reading)
    if not cases:
        raise BadInput(f"{source}:1: holds no cases. Add one, or remove the file.")
    _name(cases)
    return Suite(
        path=source, format=found.name, cases=cases, notes=[*document.notes, *reading.notes.values()]
    )


def _name(cases: list[Case]) -> None:
    """Given names must differ. The others are made from the input, and numbered when it repeats."""
    problems, taken = Problems(), dict[str, Case]()
    for case in cases:
        if case.name and (first := taken.setdefault(case.name, case)) is not case:
            problems.add(
                f'{case.place}: duplicate case name "{case.name}", first used on line {first.line}. '
                "Rename one of them."
            )
    problems.raise_any()
    uses: Counter[str] = Counter()
    for case in cases:
        if not case.name:
            stem = name = one_line(as_text(case.input), LONGEST_MADE_NAME) or "(empty input)"
            while name in taken:
                uses[stem] += 1
                name = f"{stem} ({uses[stem] + 1})"
            case.name, case.named, taken[name] = name, False, case

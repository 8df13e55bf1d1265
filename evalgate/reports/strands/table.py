"""A Strands Evals report, theirs or ours, as a table whose rows can be opened."""

import os
import sys
from dataclasses import dataclass
from typing import Any, TextIO

from pydantic import BaseModel, ConfigDict
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from evalgate.model.base import as_text
from evalgate.reports import wording
from evalgate.reports.strands.report import NOT_APPLICABLE
from evalgate.text.phrases import clip, counted
from evalgate.text.printable import printable

ERROR_PREFIXES = ("An error occurred:", "Evaluator error:")
COLOURS = {"pass": "green", "fail": "red", "error": "yellow", "n/a": "dim"}
TEXT_FIELDS = {"Input": "input", "Expected": "expected_output", "Actual": "actual_output"}
PIPE_WIDTH = 160
PROMPT = "A row's number opens or closes it; o opens all, c closes all, q quits: "


class StrandsReport(BaseModel):
    """The SDK's own class takes seconds to import, and lets an answer's brackets act as markup."""

    model_config = ConfigDict(extra="allow")

    overall_score: float | None
    scores: list[float | None]
    cases: list[dict[str, Any]]
    test_passes: list[bool]
    reasons: list[str] = []
    detailed_results: list[list[dict[str, Any]]] = []
    diagnoses: list[dict[str, Any] | None] = []
    recommendations: list[str | None] = []


@dataclass
class _Row:
    name: str
    evaluator: str
    score: str
    outcome: str
    details: dict[str, str]


def print_report(report: StrandsReport, stream: TextIO, *, recommendations: bool, interactive: bool) -> None:
    plain = not stream.isatty() or bool(os.environ.get("NO_COLOR"))
    width = None if stream.isatty() or os.environ.get("COLUMNS") else PIPE_WIDTH
    console = Console(file=stream, width=width, color_system=None if plain else "auto", highlight=False)
    rows = [_row(report, index, recommendations) for index in range(len(report.cases))]
    everything = set(range(len(rows)))
    opened = set() if interactive else everything
    while True:
        _print(console, report, rows, opened)
        choice = _ask(console) if interactive else "q"
        if choice == "q":
            return
        if choice in ("o", "c"):
            opened = everything if choice == "o" else set()
        elif choice.isdecimal():
            opened = opened ^ {int(choice[:9])}
        console.clear()


def _ask(console: Console) -> str:
    console.print(PROMPT, end="")
    line = sys.stdin.readline()
    console.print()
    return line.strip().lower() if line else "q"


def _row(report: StrandsReport, index: int, recommendations: bool) -> _Row:
    def own(column: list[Any]) -> Any:
        """Only `cases` is sure to have every row."""
        return column[index] if index < len(column) else None

    case, reason, outputs = report.cases[index], own(report.reasons) or "", own(report.detailed_results) or []
    outcome = "pass" if own(report.test_passes) else "fail"
    if outcome == "fail" and reason.startswith(ERROR_PREFIXES):
        outcome = "error"
    elif outputs and all(output.get("label") == NOT_APPLICABLE for output in outputs):
        outcome = "n/a"
    details = {label: as_text(case.get(field)) for label, field in TEXT_FIELDS.items()}
    details["Reason"] = reason
    if len(outputs) > 1:
        details["Scores"] = ", ".join(as_text(output.get("score")) for output in outputs)
    if recommendations:
        details["Recommendation"] = own(report.recommendations) or ""
    score = wording.score(own(report.scores) if outcome in ("pass", "fail") else None)
    name = as_text(case.get("name")) or f"Test {index + 1}"
    return _Row(name, as_text(case.get("evaluator")), score, outcome, details)


def _print(console: Console, report: StrandsReport, rows: list[_Row], opened: set[int]) -> None:
    # A border opens every line, so that no wrapped answer can begin one with a workflow command.
    table = Table(box=box.ROUNDED, show_lines=bool(opened))
    for heading in ("#", "Case", "Evaluator", "Score", "Result", "Details"):
        table.add_column(heading, overflow="fold", max_width=None if heading == "Details" else 32)
    for index, row in enumerate(rows):
        table.add_row(
            str(index),
            Text(printable(row.name)),
            Text(printable(row.evaluator)),
            row.score,
            Text(row.outcome, COLOURS[row.outcome]),
            _details(row) if index in opened else "…",
        )
    console.print(table)
    passed = sum(row.outcome == "pass" for row in rows)
    judged = counted(sum(row.outcome != "n/a" for row in rows), "row")
    console.print(f"Overall score {wording.score(report.overall_score)}. {passed:,} of {judged} pass.\n")


def _details(row: _Row) -> Text:
    return Text("\n").join(
        Text.assemble((f"{label}: ", "bold"), printable(clip(text.strip(), 2000)))
        for label, text in row.details.items()
        if text
    )

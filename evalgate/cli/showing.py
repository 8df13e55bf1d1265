"""A command's result on standard output: JSON for a program, tables for a person."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path

import click

from evalgate.cli.options import output_format
from evalgate.files.write import write_file
from evalgate.model.base import as_text
from evalgate.text.masking import Masker
from evalgate.text.printable import printable

Row = Mapping[str, object]
WIDTH_OF_A_LOG = 160


def write_json(value: object, path: Path | None = None) -> None:
    """To `path`, or else to standard output."""
    # Masking the text instead could cut an escape in two, or put stars where a number must be.
    masked = Masker.from_environment().data(json.loads(json.dumps(value, default=str)))
    if path:
        write_file(path, json.dumps(masked, indent=2, ensure_ascii=False) + "\n")
    else:
        # The runner obeys `##[command]` anywhere in its log. The escape leaves the value as it is.
        click.echo(json.dumps(masked, indent=2).replace("##[", "#\\u0023["))


def show(value: object, tables: Mapping[str, Sequence[Row]]) -> None:
    """`value` where JSON is wanted, and else the tables, by title."""
    if output_format() == "json":
        write_json(value)
        return
    from rich.console import Console
    from rich.table import Column, Table
    from rich.text import Text

    console, mask = Console(), Masker.from_environment().text
    if not console.is_terminal:
        console.width = max(console.width, WIDTH_OF_A_LOG)
    for title, rows in tables.items():
        columns = [Column(name, overflow="fold") for name in (rows[0] if rows else [])]
        table = Table(*columns, title=title, title_justify="left")
        for row in rows:
            table.add_row(*(Text(printable(mask(as_text(cell)))) for cell in row.values()))
        console.print(table if rows else f"{title}: none.")


def show_fields(title: str, fields: Row) -> None:
    """One resource, a field a row."""
    plain = json.loads(json.dumps(fields, default=str))
    show(plain, {title: [{"field": name, "value": value} for name, value in plain.items()]})


def tell(line: str) -> None:
    """A line for the person who runs the command, on standard error."""
    click.echo(printable(Masker.from_environment().text(line)), err=True)

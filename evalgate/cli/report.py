"""`evalgate report`: shows a results.json or a Strands Evals report, or renders the report files again."""

import json
import sys
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING

import click

from evalgate.cli.options import asked_format, global_options, output_format
from evalgate.errors import BadInput

if TYPE_CHECKING:
    from evalgate.model.results import Results
    from evalgate.reports.strands.table import StrandsReport


@click.command()
@click.argument("file", default="evalgate-results")
@click.option("-o", "--output", type=Path, help="Write the report as Strands Evals JSON to this file.")
@click.option("-i", "--interactive", is_flag=True, help="Show a table whose rows can be opened.")
@click.option("--recommendations", is_flag=True, help="Show the recommendations of a diagnosis.")
@click.option("--display", is_flag=True, help="Show every case of a results.json, not only what went wrong.")
@click.option(
    "--output-dir", type=Path, help="Render results.json, summary.md, junit.xml and report.html here."
)
@click.option("--template", type=Path, help="With --output-dir: a Jinja template for summary.md.")
@global_options
def command(
    file: str,
    output: Path | None,
    interactive: bool,
    recommendations: bool,
    display: bool,
    output_dir: Path | None,
    template: Path | None,
) -> None:
    """Show results, or render their reports again.

    FILE is a results.json, its folder (default: evalgate-results), a Strands Evals report, or - for standard
    input. The exit code is 0 whatever the verdict.
    """
    from evalgate.files.write import write_file

    if template and not output_dir:
        raise BadInput("--template: shapes summary.md, so it needs --output-dir. Add that flag.")
    report = _masked(_read(file))
    if interactive and file == "-" and sys.stdout.isatty():
        # The report has used up standard input, so the keys come from the terminal itself.
        with suppress(OSError):
            sys.stdin = Path("/dev/tty").open()  # noqa: SIM115
    if output_dir:
        _render(report, output_dir, template)
    if output:
        write_file(output, _as_json(report))
    elif interactive or (asked_format() or ("rich" if display or output_dir else output_format())) == "rich":
        _show(report, display=display, recommendations=recommendations, interactive=interactive)
    else:
        click.echo(_as_json(report), nl=False)


def _read(file: str) -> "Results | StrandsReport":
    from evalgate.files.results import parse_results

    path = Path(file, "results.json") if Path(file).is_dir() else Path(file)
    source = "standard input" if file == "-" else str(path)
    try:
        content = sys.stdin.buffer.read() if file == "-" else path.read_bytes()
    except OSError as error:
        raise BadInput(
            f"{source}: {error.strerror}. Give a results.json or a Strands Evals report."
        ) from error
    if not content.strip():
        raise BadInput(f"{source}: is empty. Give a results.json or a Strands Evals report.")
    try:
        return parse_results(content, source)
    except BadInput:
        if report := _strands_report(content, source):
            return report
        raise


def _strands_report(content: bytes, source: str) -> "StrandsReport | None":
    """None for anything that does not claim to be one."""
    from pydantic import ValidationError

    from evalgate.reports.strands.table import StrandsReport

    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        return None
    if not isinstance(document, dict) or not {"overall_score", "test_passes"} & document.keys():
        return None
    try:
        return StrandsReport.model_validate(document)
    except ValidationError as error:
        first = error.errors()[0]
        where = ".".join(map(str, first["loc"]))
        raise BadInput(f"{source}: damaged at {where} ({first['msg']}). Write the report again.") from error


def _masked(report: "Results | StrandsReport") -> "Results | StrandsReport":
    """Another tool, or a run that lacked this environment's secrets, may have written it."""
    from evalgate.model.results import Results
    from evalgate.text.masking import Masker

    masker = Masker.from_environment()
    if isinstance(report, Results):
        return masker.results(report)
    return report.model_copy(update=masker.data(report.model_dump(exclude={"overall_score", "scores"})))


def _render(report: "Results | StrandsReport", output_dir: Path, template: Path | None) -> None:
    from evalgate.model.results import Results
    from evalgate.reports.markdown.render import check_template
    from evalgate.reports.write import write_reports

    if not isinstance(report, Results):
        raise BadInput(
            "--output-dir: a Strands Evals report holds no verdict or trials. Give a results.json."
        )
    if template:
        check_template(template)
    write_reports(report, output_dir, template)


def _as_json(report: "Results | StrandsReport") -> str:
    from evalgate.model.results import Results
    from evalgate.reports.strands.report import report_json, strands_report

    return report_json(strands_report(report) if isinstance(report, Results) else report.model_dump())


def _show(
    report: "Results | StrandsReport", *, display: bool, recommendations: bool, interactive: bool
) -> None:
    from evalgate.model.results import Results
    from evalgate.reports.strands.table import print_report
    from evalgate.reports.terminal import print_results

    if isinstance(report, Results):
        print_results(report, sys.stdout, display=display or recommendations, interactive=interactive)
    else:
        print_report(report, sys.stdout, recommendations=recommendations, interactive=interactive)

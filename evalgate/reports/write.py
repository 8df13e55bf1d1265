"""Writes the four files of `output-dir`, and clears those of an earlier run."""

import contextlib
import os
import re
from collections.abc import Collection
from pathlib import Path

from evalgate.errors import BadInput
from evalgate.files.results import read_results, results_chunks
from evalgate.files.write import write_file
from evalgate.model.results import Results
from evalgate.settings import Settings

SUMMARY_BYTES = 1_000_000
"""GitHub drops a job summary of more than 1 MiB."""
RESULTS = "results.json"
BESIDE_BASELINE = "head/results.json"
RENDERED = ("summary.md", "junit.xml", "report.html")
OUR_RESULTS = re.compile(rb'\s*\{\s*"format_version":\s*\d+,\s*"verdict":')


def write_reports(
    results: Results, output_dir: Path, template: Path | None = None, results_file: Path | None = None
) -> None:
    # Clearing comes before a command's first check, and must not wait for the template engine.
    from evalgate.reports.html.render import html_chunks
    from evalgate.reports.junit import junit_chunks
    from evalgate.reports.markdown.render import render_markdown

    # The others can be rendered again from this one, should the disk fill or the job be cancelled.
    write_file(results_file or output_dir / RESULTS, results_chunks(results))
    write_file(
        output_dir / "summary.md", render_markdown(results, limit_bytes=SUMMARY_BYTES, template=template)
    )
    write_file(output_dir / "junit.xml", junit_chunks(results))
    write_file(output_dir / "report.html", html_chunks(results))


def results_path(settings: Settings, root: Path) -> Path:
    """Where this run's results go. They never replace its baseline, or a second run would pass."""
    folder = root / settings.output_dir
    return folder / (BESIDE_BASELINE if _is_baseline(folder / RESULTS, settings, root) else RESULTS)


def clear_reports(settings: Settings, root: Path, inputs: Collection[Path] = ()) -> None:
    """So that a command which ends early leaves nothing that could be taken for its result.

    `inputs` are files that it is about to read. A folder without our results.json is left alone.
    """
    folder = root / settings.output_dir
    ours = [file for file in (folder / RESULTS, folder / BESIDE_BASELINE) if _is_ours(file)]
    if not ours:
        return
    kept = {file.resolve() for file in inputs}
    stale = [file for file in ours if file.resolve() not in kept and not _is_baseline(file, settings, root)]
    for file in (*(folder / name for name in RENDERED), *stale):
        # A folder that cannot be written is reported when the run checks it.
        with contextlib.suppress(OSError):
            file.unlink()


def inputs_of_merge(paths: Collection[Path], settings: Settings, root: Path) -> list[Path]:
    """Those that clearing could reach. An earlier merge's result is none, unless it is named as a file."""
    folder, named = root / settings.output_dir, {(root / path).resolve() for path in paths}
    return [
        file
        for file in (folder / RESULTS, folder / BESIDE_BASELINE)
        if file.resolve() in named or (named.intersection(file.resolve().parents) and not _is_merged(file))
    ]


def _is_merged(file: Path) -> bool:
    try:
        return read_results(file).run.merged
    except BadInput:
        return False


def _is_baseline(file: Path, settings: Settings, root: Path) -> bool:
    if settings.baseline in ("auto", "artifact", "none"):
        return False
    named = (root / os.path.expanduser(settings.baseline)).resolve()  # noqa: PTH111 (never raises)
    return file.resolve() in (named, (named / RESULTS).resolve())


def _is_ours(file: Path) -> bool:
    try:
        with file.open("rb") as content:
            return bool(OUR_RESULTS.match(content.read(100)))
    except OSError:
        return False

import io
import re
import sys
import time

import pytest

from evalgate.model.progress import Progress
from evalgate.reports.progress import Meter, show_progress
from evalgate.reports.terminal import print_results
from tests.reports import hostile, samples


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture(autouse=True)
def ordinary_terminal(monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.setenv("COLUMNS", "120")
    monkeypatch.delenv("NO_COLOR", raising=False)


def printed(results, kind=io.StringIO, **options):
    stream = kind()
    print_results(results, stream, **options)
    return stream.getvalue()


def test_the_result_shows_the_evidence_and_ends_with_the_verdict():
    text = printed(samples.one_regression())
    assert "    - check_policy(days=45)\n" in text
    assert "$ evalgate run --only late-refund\n" in text
    assert text.splitlines()[-3] == "FAIL  evalgate: 1 regression against `main` (a1b2c3d)"


def test_colour_is_for_terminals_that_want_it(monkeypatch):
    results = samples.no_baseline()
    assert "\x1b[31mFAIL" in printed(results, Terminal)
    assert "\x1b" not in printed(results, display=True)
    monkeypatch.setenv("NO_COLOR", "1")
    assert "\x1b" not in printed(results, Terminal, display=True)


def test_answers_cannot_command_the_terminal_or_the_runner():
    text = printed(hostile.poisoned(hostile.every_kind_of_case(), hostile.TEXT), display=True)
    assert "[/red]" in text
    assert not re.search(r"^\s*::|##\[|[\x00\x1b\r]", text, re.MULTILINE)


def test_a_terminal_without_unicode_still_gets_the_result():
    stream = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    print_results(samples.one_regression(), stream, display=True)
    assert b"FAIL  evalgate: 1 regression" in stream.buffer.getvalue()
    assert b"1.00 -> 0.00" in stream.buffer.getvalue()
    assert b"change -0.0" in stream.buffer.getvalue()


def test_progress_gives_counts_the_wait_for_spans_and_time_left():
    progress = Progress(phase="installing")
    meter = Meter(progress)
    assert meter.line(100) == "installing"
    progress.phase, progress.total, progress.done = "running", 40, 10
    progress.failed, progress.waiting_for_spans = 2, 5
    assert meter.line(120) == "running: 10 of 40 trials, 2 failed, 5 waiting for spans, about 60 s left"


def test_a_terminal_gets_one_line_that_is_cleared(monkeypatch):
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with show_progress(Progress(phase="running", total=4, done=2)):
        while not terminal.getvalue():
            time.sleep(0.01)
    first, *_, last, _ = terminal.getvalue().split("\r")
    assert first.startswith("██████████░░░░░░░░░░ running: 2 of 4 trials")
    assert last.isspace()


def test_ci_gets_plain_lines_while_the_run_lasts(monkeypatch):
    monkeypatch.setenv("CI", "true")
    monkeypatch.setattr(sys, "stderr", terminal := Terminal())
    with show_progress(progress := Progress(phase="running", total=4, done=2)):
        while not terminal.getvalue():
            time.sleep(0.05)
        progress.done = 4
    assert re.fullmatch(
        r"(\[[\d.]+ s\] running: 2 of 4 .*\n)+\[[\d.]+ s\] running: 4 of 4 trials\n", terminal.getvalue()
    )

"""Progress on standard error: one live line on a terminal, plain periodic lines anywhere else."""

import os
import shutil
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import TextIO

from evalgate.model.progress import Progress
from evalgate.reports import wording
from evalgate.text.phrases import counted, one_line
from evalgate.text.printable import printable, unguarded_stderr

BAR_WIDTH = 20
REDRAW_SECONDS = 0.2
LINE_SECONDS = (5.0, 60.0)
"""The least and the most time between plain lines. They thin out as a run goes on."""


@contextmanager
def show_progress(progress: Progress) -> Iterator[None]:
    stream, finished = unguarded_stderr(), threading.Event()
    live = stream.isatty() and not os.environ.get("CI") and os.environ.get("TERM") != "dumb"

    def show() -> None:
        # A closed log must not end the run.
        with suppress(OSError, ValueError):
            (_redraw if live else _log)(Meter(progress), stream, finished)

    thread = threading.Thread(target=show, name="progress", daemon=True)
    thread.start()
    try:
        yield
    finally:
        finished.set()
        thread.join(timeout=1)


class Meter:
    def __init__(self, progress: Progress) -> None:
        self.progress = progress
        self._working_since = time.monotonic()

    def line(self, now: float) -> str:
        progress = self.progress
        phase = printable(one_line(progress.phase, 60))
        if not progress.total:
            # Installing and loading say nothing about the pace of trials.
            self._working_since = now
            return phase
        counts = {
            "failed": progress.failed,
            "with errors": progress.errors,
            "waiting for spans": progress.waiting_for_spans,
        }
        parts = [f"{progress.done:,} of {counted(progress.total, 'trial')}"]
        parts += [f"{number:,} {what}" for what, number in counts.items() if number]
        if 0 < progress.done < progress.total:
            left = (now - self._working_since) * (progress.total - progress.done) / progress.done
            parts.append(f"about {wording.duration(left)} left")
        return f"{phase}: {', '.join(parts)}"


def _redraw(meter: Meter, stream: TextIO, finished: threading.Event) -> None:
    while True:
        width = shutil.get_terminal_size().columns - 1
        line = meter.line(time.monotonic())
        if len(line) + BAR_WIDTH < width:
            filled = BAR_WIDTH * meter.progress.done // max(meter.progress.total, 1)
            line = f"{'█' * filled:░<{BAR_WIDTH}} {line}"
        print(line[:width].ljust(width), end="\r", file=stream, flush=True)
        if finished.wait(REDRAW_SECONDS):
            print(" " * width, end="\r", file=stream, flush=True)
            return


def _log(meter: Meter, stream: TextIO, finished: threading.Event) -> None:
    least, most = LINE_SECONDS
    started = time.monotonic()
    due, last = started + least, False
    while not last:
        last = finished.wait(REDRAW_SECONDS)
        now = time.monotonic()
        line = meter.line(now)
        if meter.progress.total if last else now >= due:
            print(f"[{wording.duration(now - started)}] {line}", file=stream, flush=True)
            due = now + min(max((now - started) / 10, least), most)

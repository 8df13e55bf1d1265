"""Makes other people's text safe for a terminal and for the runner's log."""

import contextlib
import io
import re
import sys
import threading
from collections.abc import Callable, Iterator
from typing import TextIO, cast

CONTROL = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff]")
# The runner obeys `::command` at the start of a line and `##[command]` anywhere in it.
COMMAND = re.compile(r"^([^\S\n]*:)(:)|(#)(#\[)", re.MULTILINE)


def printable(text: str) -> str:
    """No escape sequences and no workflow commands; line breaks and tabs stay."""
    plain = CONTROL.sub(lambda found: found[0].encode("unicode_escape").decode(), text.replace("\r\n", "\n"))
    return COMMAND.sub(lambda found: " ".join(filter(None, found.groups())), plain)


class PrintableStream(io.TextIOBase):
    """Passes whole lines on, so that a command cannot be written in two pieces."""

    def __init__(self, stream: TextIO, mask: Callable[[str], str]) -> None:
        self.stream, self._mask, self._unfinished = stream, mask, ""
        self._lock = threading.RLock()

    def write(self, text: str) -> int:
        with self._lock:
            lines, newline, self._unfinished = (self._unfinished + text).rpartition("\n")
            self.stream.write(printable(self._mask(lines + newline)))
        return len(text)

    def flush(self) -> None:
        with contextlib.suppress(ValueError):
            self.stream.flush()

    def fileno(self) -> int:
        """For code that hands its standard error to a subprocess."""
        return self.stream.fileno()

    def close(self) -> None:
        if self._unfinished:
            self.write("\n")


@contextlib.contextmanager
def guarded_output(mask: Callable[[str], str]) -> Iterator[None]:
    """Whatever evaluators and judges print goes to standard error, as text."""
    stream = cast(TextIO, PrintableStream(sys.stderr, mask))
    with contextlib.closing(stream), contextlib.redirect_stdout(stream), contextlib.redirect_stderr(stream):
        yield


def unguarded_stderr() -> TextIO:
    """For our own progress, which redraws its line."""
    stream = sys.stderr
    while isinstance(stream, PrintableStream):
        stream = stream.stream
    return stream

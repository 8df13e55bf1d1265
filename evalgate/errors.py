"""The three ways in which things go wrong, and the exit codes."""

import difflib
from collections.abc import Iterable
from enum import IntEnum

from evalgate.model.trial import Failure


class ExitCode(IntEnum):
    PASS = 0
    FAIL = 1
    BAD_INPUT = 2
    ERROR = 3


class BadInput(Exception):
    """The user can fix it. Each line of the message names the place, the cause and the fix."""


class CannotEvaluate(Exception):
    """The run cannot go on, through no fault of its input. The message names the cause and the fix."""


class CallFailed(Exception):
    """One call to an agent, a judge or a service gave no answer."""

    def __init__(self, failure: Failure) -> None:
        super().__init__(failure.message)
        self.failure = failure


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A suggestion to append to a message, or nothing when no known word is near."""
    by_folded = {name.casefold(): name for name in known}
    near = difflib.get_close_matches(word.casefold(), by_folded, n=1, cutoff=0.7)
    return f' Did you mean "{by_folded[near[0]]}"?' if near else ""

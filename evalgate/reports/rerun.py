"""The command that runs one case again, safe to paste into a shell."""

import re
import shlex
from collections import Counter

from evalgate.model.results import CaseResult, Results
from evalgate.text.masked_names import split_tag

PLAIN_RUN = ["evalgate", "run"]
LONGEST = 2000
# Reports rewrite a comment's or a workflow command's opening, which would change the word.
REWRITTEN = re.compile(r"(?<=<!)(?=--)|(?<=#)(?=#\[)")


class Reruns:
    def __init__(self, results: Results) -> None:
        # A fork's results must not get a reviewer to run some other program.
        words = results.run.rerun if results.run.rerun[:2] == PLAIN_RUN else PLAIN_RUN
        self._start = " ".join(map(_quoted, words))
        self._names = Counter(result.name for result in results.cases)

    def command(self, result: CaseResult) -> str:
        """Empty for a case that only the base has, and when too long: cut, it would run something else."""
        if result.change == "removed":
            return ""
        pattern = result.name if self._names[result.name] == 1 else f"{result.suite}::{result.name}"
        # As a glob, the stars of a masked name match what they stand for.
        pattern = "::".join(split_tag(part)[0] for part in pattern.split("::"))
        command = f"{self._start} --only {_quoted(pattern)}"
        return command if len(command) <= LONGEST else ""


def _quoted(word: str) -> str:
    if word.isprintable():
        return REWRITTEN.sub("''", shlex.quote(word))
    return "$'" + "".join(f"\\x{byte:02x}" for byte in word.encode(errors="replace")) + "'"

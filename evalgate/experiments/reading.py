"""What the readers of all formats share while they read one file."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from evalgate.errors import BadInput
from evalgate.files.located import Record, shown
from evalgate.files.problems import Problems
from evalgate.model.case import Case


class NotCases(BadInput):
    """A kind of file that is kept beside experiments. It is a mistake only where there is nothing else."""

    def __init__(self, source: str, kind: str) -> None:
        super().__init__(f"{source}: is {kind}, and holds no cases. Give an experiment file instead.")
        self.note = f"{source}: is {kind}, and is not read as cases."


@dataclass
class Reading:
    path: Path
    source: str
    columns: dict[str, str]
    notes: dict[str, str] = field(default_factory=dict)

    def note(self, record: Record, key: str | None, remark: str) -> None:
        """A remark is made once for a file, at the first place that it applies to."""
        if remark not in self.notes:
            self.notes[remark] = f"{record.place(key)}: {remark}"

    def each(self, entries: Iterable[tuple[Any, str]], read: Callable[[Record], Case]) -> list[Case]:
        """Reads every entry, so that the mistakes of all are reported together."""
        problems, cases = Problems(), []
        for entry, place in entries:
            with problems:
                if not isinstance(entry, Record):
                    raise BadInput(f'{place}: a case is {shown(entry)}. Give an object with an "input".')
                cases.append(read(entry))
        problems.raise_any()
        return cases

"""The base commit's agent: run in the head's surroundings, and trusted while it keeps to its own code."""

import json
from collections.abc import Iterable
from pathlib import Path

from evalgate.baselines.base_commit import BaseCommit
from evalgate.baselines.surroundings import MOST_BYTES, Surroundings
from evalgate.calls.threads import in_thread
from evalgate.environments.own_code import report_file
from evalgate.errors import BadInput, CallFailed
from evalgate.model.trial import Failure
from evalgate.settings import Settings
from evalgate.targets.local.target import LocalTarget, live_bases

MOST_NAMED = 10
BY_PLACE = "Name it by a path from `__file__` or from the working directory."
REFUSALS = {
    "read": f"The base's agent read this change's {{}}, through a path into the checkout. {BY_PLACE}",
    "start": f"The base's agent started a program on this change's {{}}. {BY_PLACE}",
    "write": f"The base's agent tried to change your {{}}, through a path that leaves its copy. {BY_PLACE}",
    "built": "The base's agent ran the installed package {}, which was built from this change. "
    "Set `install` to the command that builds it, so that each side builds its own.",
}


class BaseAgent(LocalTarget):
    def __init__(self, settings: Settings, base: BaseCommit, root: Path) -> None:
        super().__init__(settings, base.root, (base.checkout, base.top))
        self._base, self._surroundings = base, Surroundings(base.checkout, base.top)
        self._ours = [root / folder for folder in (settings.output_dir, settings.data_store) if folder]
        self._opened: set[str] = set()
        self._noted_bytes = 0
        self._head_root = root

    async def start(self) -> None:
        if self._base.gaps:
            self.refusal = " ".join(self._base.gaps)
            raise BadInput(self.refusal)
        await in_thread(
            lambda: self._surroundings.borrow(untracked_too=not self._base.is_local, ours=self._ours)
        )
        try:
            await super().start()
        except BadInput as error:
            raise BadInput(" ".join([str(error), *self._about_withheld()])) from error
        finally:
            self._read_notes()
        if self.refusal:
            raise BadInput(self.refusal)
        live_bases[self._head_root] = self

    def verify(self) -> None:
        self._read_notes()
        if self.refusal:
            raise CallFailed(Failure(kind="infrastructure", type="UntrustedBase", message=self.refusal))

    async def stop(self) -> None:
        live_bases.pop(self._head_root, None)
        await super().stop()
        self._read_notes()
        surroundings, remarks = self._surroundings, []
        if read := surroundings.read(self._opened):
            remarks.append(f"The base read files that are not in git, from this checkout: {_listed(read)}.")
        if surroundings.too_large:
            remarks.append(
                f"The base did not get {_listed(surroundings.too_large)}: files outside git are copied up to "
                f"{MOST_BYTES >> 30} GB. If the agent reads them, keep them outside the checkout."
            )
        self.notices = [*self.notices, *remarks, *(self._about_withheld() if self.has_failed else ())]

    def _about_withheld(self) -> list[str]:
        if not (withheld := self._surroundings.withheld):
            return []
        return [
            f"The base does not get code that is not in git, which may be built from this change: "
            f"{_listed(withheld)}. If it needs that, commit it, or set `install` to a command that builds it."
        ]

    def _read_notes(self) -> None:
        try:
            with report_file(self._base.top).open("rb") as report:
                report.seek(self._noted_bytes)
                whole, _, _ = report.read().rpartition(b"\n")
        except OSError:
            return
        for line in whole.splitlines():
            self._noted_bytes += len(line) + 1
            kind, subject = json.loads(line)
            if kind == "own":
                self._opened.add(subject)
            else:
                self.refusal = self.refusal or REFUSALS[kind].format("folder" if subject == "." else subject)


def _listed(names: Iterable[str]) -> str:
    names = sorted(names)
    more = f" and {len(names) - MOST_NAMED:,} more" if len(names) > MOST_NAMED else ""
    return ", ".join(names[:MOST_NAMED]) + more

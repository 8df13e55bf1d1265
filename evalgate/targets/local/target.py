"""The `agent` and `task` targets."""

import os
from pathlib import Path

from evalgate.calls.threads import in_thread
from evalgate.environments.interpreter import agent_environment, agent_python
from evalgate.errors import BadInput, CannotEvaluate
from evalgate.model.case import Case
from evalgate.model.sides import TargetInfo
from evalgate.model.transcript import Evidence
from evalgate.settings import Settings
from evalgate.targets.local.pool import DidNotLoad, Pool
from evalgate.targets.local.session import LocalSession, Shared, load_failure
from evalgate.targets.target import Target

LEAST_LOAD_SECONDS = 120


class LocalTarget(Target):
    def __init__(self, settings: Settings, root: Path, stands_for: tuple[Path, Path] | None = None) -> None:
        self.root, self._stands_for = root, stands_for
        self.info = TargetInfo(
            kind="task" if settings.task else "agent", name=settings.task or settings.agent or ""
        )
        self.takes_case = False
        self.packages: str | None = None
        """A digest of the agent's environment, when trials are stored."""
        self.files_read: list[str] = []
        """Grows as the agent reads them, when trials are stored."""
        self._settings = settings
        self._shared: Shared | None = None

    async def start(self) -> None:
        settings = self._settings
        setup = {
            "reference": self.info.name,
            "is_task": self.info.kind == "task",
            "trace_attributes": settings.trace_attributes,
            "stands_for": self._stands_for and [str(folder) for folder in self._stands_for],
            "notes_files": settings.data_store is not None,
        }
        pool = Pool(
            await in_thread(agent_python, settings, self.root),
            self.root,
            agent_environment(os.environ),
            setup,
            size=settings.processes or _cores(),
            patience=max(settings.timeout, LEAST_LOAD_SECONDS),
        )
        self._shared = Shared(pool, self.files_read, stall_seconds=min(1.0, max(0.3, settings.timeout / 2)))
        try:
            greeting = await (await pool.shared()).greeting
        except DidNotLoad as error:
            failure = load_failure(error.greeting)
            problem = BadInput if failure.kind == "agent" else CannotEvaluate
            raise problem(f"{self.info.kind} {self.info.name}: {failure.message}") from error
        self.takes_case, self.packages = greeting["takes_case"], greeting["packages"]

    def session(self, case: Case, session_id: str, needs: frozenset[Evidence]) -> LocalSession:
        assert self._shared
        return LocalSession(case, session_id, needs, self._shared, sends_case=self.takes_case)

    async def stop(self) -> None:
        if self._shared:
            await self._shared.pool.stop()


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1

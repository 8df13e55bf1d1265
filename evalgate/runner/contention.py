"""Some agents serve one case at a time. Their cases then run one by one, and the agent is not blamed."""

import asyncio
import contextlib
import re
from collections.abc import AsyncIterator
from dataclasses import dataclass

from evalgate.model.trial import Failure

BUSY = re.compile(
    r"ConcurrencyException|already processing a request|address already in use|database (table )?is locked",
    re.IGNORECASE,
)
MOST_LONE_RETRIES = 3
"""After a bare HTTP 500, which may be the same trouble with its cause hidden."""


@dataclass(eq=False)
class Admission:
    is_alone: bool
    had_company: bool = False


class Contention:
    """One for both sides, since they may need the same port or file."""

    def __init__(self) -> None:
        self.closing: set[asyncio.Task[None]] = set()
        """Sessions that are being stopped, and may still hold what the next one needs."""
        self._cause = ""
        self._admitted: set[Admission] = set()
        self._queue = asyncio.Lock()
        self._empty = asyncio.Event()
        self._empty.set()
        self._lone_failures = self._lone_successes = 0

    @contextlib.asynccontextmanager
    async def admit(self, *, alone: bool) -> AsyncIterator[Admission]:
        async with self._queue:
            admission = Admission(alone or bool(self._cause))
            if admission.is_alone or any(other.is_alone for other in self._admitted):
                await self._empty.wait()
                await asyncio.gather(*map(asyncio.shield, self.closing))
            admission.had_company = bool(self._admitted or self.closing)
            if len(self._admitted) == 1:
                next(iter(self._admitted)).had_company = True
            self._admitted.add(admission)
            self._empty.clear()
        try:
            yield admission
        finally:
            self._admitted.remove(admission)
            if not self._admitted:
                self._empty.set()

    def excuses(self, failure: Failure, admission: Admission) -> bool:
        """Whether the error says that another case was in the way."""
        found = admission.had_company and BUSY.search(f"{failure.type}: {failure.message}")
        if found:
            self._cause = self._cause or f'failed with "{found[0]}" when cases ran side by side'
        return bool(found)

    def retries_alone(self, failure: Failure, admission: Admission) -> bool:
        is_bare = failure.type == "HTTP 500" and "Internal Server Error" in failure.message
        return is_bare and admission.had_company and self._lone_failures < MOST_LONE_RETRIES

    def note_lone_retry(self, *, succeeded: bool) -> None:
        self._lone_successes += succeeded
        self._lone_failures += not succeeded
        if self._lone_successes >= MOST_LONE_RETRIES and not self._lone_failures:
            self._cause = self._cause or "answered HTTP 500 when cases ran side by side, and not when alone"

    @property
    def notices(self) -> list[str]:
        if not self._cause:
            return []
        return [
            f"The agent {self._cause}, so they were run one by one. Set `max-workers: 1` to start that way. "
            "A server that holds one agent may also let a case see the earlier ones. Make one per session."
        ]

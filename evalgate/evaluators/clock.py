"""A time limit that leaves out the time spent queueing for a throttled judge."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Iterator
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar

SHORTEST_WAIT = 0.05


class Clock:
    """It stands still while any call waits for its turn."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._waiting = 0
        self._elapsed = 0.0
        self._since = time.monotonic()

    def elapsed(self) -> float:
        return self._advance(0)

    @contextmanager
    def waiting(self, calls: int = 1) -> Iterator[None]:
        self._advance(calls)
        try:
            yield
        finally:
            self._advance(-calls)

    def _advance(self, calls: int) -> float:
        with self._lock:
            now = time.monotonic()
            self._elapsed += 0 if self._waiting else now - self._since
            self._since = now
            self._waiting += calls
            return self._elapsed


_CURRENT: ContextVar[Clock] = ContextVar("clock")


def current_clock() -> Clock:
    return _CURRENT.get(None) or Clock()


@asynccontextmanager
async def time_limit(seconds: float) -> AsyncIterator[None]:
    """Like `asyncio.timeout`."""
    loop, clock = asyncio.get_running_loop(), Clock()
    alarm: asyncio.TimerHandle

    def check() -> None:
        nonlocal alarm
        left = seconds - clock.elapsed()
        if left > 0:
            alarm = loop.call_later(max(left, SHORTEST_WAIT), check)
        else:
            limit.reschedule(loop.time())

    async with asyncio.timeout(None) as limit:
        token, alarm = _CURRENT.set(clock), loop.call_later(seconds, check)
        try:
            yield
        finally:
            alarm.cancel()
            _CURRENT.reset(token)

"""Counts the judge calls of one piece of work, and the time that it did not spend queueing."""

import asyncio
import threading
import time
from collections.abc import AsyncIterator, Iterator
from concurrent.futures import Future
from contextlib import asynccontextmanager, contextmanager
from contextvars import ContextVar
from typing import Any

from evalgate.model.transcript import Usage
from evalgate.model.trial import Failure

SHORTEST_WAIT = 0.05


class Meter:
    def __init__(self) -> None:
        self.calls = 0
        self.usage: Usage | None = None
        self.failure: Failure | None = None
        """The first call's that failed. Strands wraps it, and a user's evaluator may swallow it."""
        self._lock = threading.Lock()
        self._requests: list[Future[Any]] = []
        self._closed = False

    def count(self, usage: Usage | None) -> None:
        with self._lock:
            self.calls += 1
            self.usage = Usage.total([self.usage, usage])

    def watch(self, request: "Future[Any]") -> None:
        with self._lock:
            self._requests.append(request)
            if self._closed:
                request.cancel()

    def close(self) -> None:
        """A thread that Strands started would wait for its answer, and keep the process alive."""
        with self._lock:
            self._closed = True
            for request in self._requests:
                request.cancel()


_METER: ContextVar[Meter] = ContextVar("meter")


def current_meter() -> Meter:
    return _METER.get(None) or Meter()


@contextmanager
def metered() -> Iterator[Meter]:
    """Leaving the block cancels the calls that are still in flight."""
    meter = Meter()
    token = _METER.set(meter)
    try:
        yield meter
    finally:
        meter.close()
        _METER.reset(token)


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


_CLOCK: ContextVar[Clock] = ContextVar("clock")


def current_clock() -> Clock:
    return _CLOCK.get(None) or Clock()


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
        token, alarm = _CLOCK.set(clock), loop.call_later(seconds, check)
        try:
            yield
        finally:
            alarm.cancel()
            _CLOCK.reset(token)

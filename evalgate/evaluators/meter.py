"""Counts the judge calls made on behalf of one piece of work, in whichever thread they happen."""

import threading
from collections.abc import Iterator
from concurrent.futures import Future
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

from evalgate.model.transcript import Usage
from evalgate.model.trial import Failure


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


_CURRENT: ContextVar[Meter] = ContextVar("meter")


def current_meter() -> Meter:
    return _CURRENT.get(None) or Meter()


@contextmanager
def metered() -> Iterator[Meter]:
    """Leaving the block cancels the calls that are still in flight."""
    meter = Meter()
    token = _CURRENT.set(meter)
    try:
        yield meter
    finally:
        meter.close()
        _CURRENT.reset(token)

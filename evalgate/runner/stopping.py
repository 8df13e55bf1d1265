"""Ends a run in good order on a signal, at `max-duration`, or when it cannot go on."""

import asyncio
import signal
import threading
from collections.abc import Coroutine
from typing import Any, Self

from evalgate.calls.threads import DaemonThreads
from evalgate.errors import CannotEvaluate

SIGNALS = (signal.SIGINT, signal.SIGTERM)


class Stopper:
    """While it is open a signal cancels the work and never the process, so the results still get written."""

    def __init__(self, max_duration: float | None) -> None:
        self._max_duration = max_duration
        self._runner = asyncio.Runner()
        self._task: asyncio.Task[None] | None = None
        self._reason: str | None = None
        self._handlers: dict[signal.Signals, Any] = {}

    def __enter__(self) -> Self:
        loop = self._runner.get_loop()
        loop.set_default_executor(DaemonThreads())
        if threading.current_thread() is threading.main_thread():
            for number in SIGNALS:
                self._handlers[number] = signal.getsignal(number)
                loop.add_signal_handler(number, self._stop, f"The run was cancelled ({number.name}).")
        if self._max_duration:
            reason = f"The run reached max-duration ({self._max_duration:g} s). Raise it, or run fewer cases."
            loop.call_later(self._max_duration, self._stop, reason)
        return self

    def __exit__(self, *_: object) -> None:
        self._runner.close()
        for number, handler in self._handlers.items():
            signal.signal(number, handler or signal.SIG_DFL)

    def run(self, work: Coroutine[Any, Any, None]) -> str | None:
        """Returns why the work did not finish, or None when it did."""
        loop = self._runner.get_loop()
        self._task = loop.create_task(work)
        try:
            loop.run_until_complete(self._task)
        except asyncio.CancelledError:
            return self._reason or "The run was cancelled."
        except CannotEvaluate as error:
            return str(error)
        return None

    def _stop(self, reason: str) -> None:
        if self._task and not self._reason:
            self._reason = reason
            self._task.cancel()

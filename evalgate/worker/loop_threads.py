"""Threads with an event loop each, lent to one conversation at a time.

An agent that blocks holds up no other case. Starting a thread and a loop for every call, as Strands'
synchronous entry does, would cost more than a quick agent's whole answer.
"""

import asyncio
import contextvars
import queue
import warnings
from collections.abc import Awaitable, Callable
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Any

MOST_THREADS = 1024
BLOCKING_CALLS = ThreadPoolExecutor(MOST_THREADS)
"""For `asyncio.to_thread`, whose own pool holds six calls on two cores."""

_idle: "list[LoopThread]" = []


def new_loop() -> asyncio.AbstractEventLoop:
    loop = asyncio.new_event_loop()
    loop.set_default_executor(BLOCKING_CALLS)
    return loop


def main_loop() -> asyncio.AbstractEventLoop:
    """The one that the agent's modules were given when they asked for a loop, else a new one."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            loop = asyncio.get_event_loop()
        loop.set_default_executor(BLOCKING_CALLS)
    except RuntimeError:
        loop = new_loop()
    loop = new_loop() if loop.is_closed() else loop
    asyncio.set_event_loop(loop)
    return loop


class LoopThread:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._loop: asyncio.AbstractEventLoop | None = None
        self._endings: list[Callable[[], Any]] = []

    @staticmethod
    def borrow() -> "LoopThread":
        return _idle.pop() if _idle else LoopThread()

    def give_back(self) -> None:
        """It becomes idle after its last call ends, which for a hung agent is never."""
        self._submit(self._tidy)

    def at_end(self, function: Callable[[], Any]) -> None:
        self._endings.append(function)

    async def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        context = contextvars.copy_context()
        running = self._submit(lambda: _outcome(lambda: context.run(function, *arguments)))
        result, error = await asyncio.wrap_future(running)
        if error:
            raise error
        return result

    async def complete(self, work: Awaitable[Any]) -> Any:
        self._loop = self._loop or new_loop()
        return await self.call(self._loop.run_until_complete, work)

    def _submit(self, function: Callable[[], Any]) -> "Future[Any]":
        return self._thread.submit(function)

    def _tidy(self) -> None:
        """Tasks that one case left behind must not run during the next."""
        if self._loop and (left := asyncio.all_tasks(self._loop)):
            for task in left:
                task.cancel()
            self._loop.run_until_complete(asyncio.gather(*left, return_exceptions=True))
        while self._endings:
            _outcome(self._endings.pop())
        _idle.append(self)


class MainThread(LoopThread):
    """For a process with one conversation, whose code then runs in the thread that imported it."""

    def __init__(self) -> None:
        super().__init__()
        self._loop = main_loop()
        self._calls: queue.SimpleQueue[tuple[Callable[[], Any], Future[Any]]] = queue.SimpleQueue()

    def serve(self) -> None:
        """Returns when the conversation has given the thread back."""
        while self not in _idle:
            function, future = self._calls.get()
            if future.set_running_or_notify_cancel():
                future.set_result(function())

    def _submit(self, function: Callable[[], Any]) -> "Future[Any]":
        future: Future[Any] = Future()
        self._calls.put((function, future))
        return future


def _outcome(call: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    """A future cannot carry every exception: StopIteration would leave it pending for ever."""
    try:
        return call(), None
    except BaseException as error:
        return None, error

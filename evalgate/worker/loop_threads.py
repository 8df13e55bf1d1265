"""Threads with an event loop each, lent to one conversation at a time.

An agent that blocks holds up no other case. Starting a thread and a loop for every call, as Strands'
synchronous entry does, would cost more than a quick agent's whole answer.
"""

import asyncio
import contextvars
from collections.abc import Awaitable, Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

MOST_THREADS = 1024
BLOCKING_CALLS = ThreadPoolExecutor(MOST_THREADS)
"""For `asyncio.to_thread`, whose own pool holds six calls on two cores."""

_idle: "list[LoopThread]" = []


class LoopThread:
    def __init__(self) -> None:
        self._thread = ThreadPoolExecutor(1)
        self._loop: asyncio.AbstractEventLoop | None = None

    @staticmethod
    def borrow() -> "LoopThread":
        return _idle.pop() if _idle else LoopThread()

    def give_back(self) -> None:
        """It becomes idle after its last call ends, which for a hung agent is never."""
        self._thread.submit(self._tidy)

    async def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        context = contextvars.copy_context()
        running = self._thread.submit(_outcome, lambda: context.run(function, *arguments))
        result, error = await asyncio.wrap_future(running)
        if error:
            raise error
        return result

    async def complete(self, work: Awaitable[Any]) -> Any:
        if self._loop is None:
            self._loop = asyncio.new_event_loop()
            self._loop.set_default_executor(BLOCKING_CALLS)
        return await self.call(self._loop.run_until_complete, work)

    def _tidy(self) -> None:
        """Tasks that one case left behind must not run during the next."""
        if self._loop and (left := asyncio.all_tasks(self._loop)):
            for task in left:
                task.cancel()
            self._loop.run_until_complete(asyncio.gather(*left, return_exceptions=True))
        _idle.append(self)


def _outcome(call: Callable[[], Any]) -> tuple[Any, BaseException | None]:
    """A future cannot carry every exception: StopIteration would leave it pending for ever."""
    try:
        return call(), None
    except BaseException as error:
        return None, error

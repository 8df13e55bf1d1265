"""Keeps calls to one service within what it will take."""

import asyncio
import random
import time
from collections import deque
from collections.abc import Awaitable, Callable
from typing import TypeVar

from evalgate.errors import CallFailed

T = TypeVar("T")

FIRST_WAIT = 0.1
LONGEST_WAIT = 20.0
PATIENCE = 120.0
"""Seconds of nothing but throttling after which it counts as an outage."""
MOST_THROTTLES = 40
"""Of one call, while others get through."""


class Pacer:
    """Limits calls in flight. Throttling halves the limit for every caller, and successes win it back."""

    def __init__(self, limit: int, patience: float = PATIENCE) -> None:
        self._ceiling = limit
        self._limit = float(limit)
        self._patience = patience
        self._in_flight = 0
        self._waiting: deque[asyncio.Future[None]] = deque()
        self._slowed_at = 0.0
        self._throttled_since: float | None = None
        self._throttles_in_a_row = 0

    async def call(self, attempt: Callable[[], Awaitable[T]]) -> T:
        """Run `attempt` in its turn, and again after each throttled CallFailed."""
        throttles = 0
        while True:
            await self._enter()
            began = time.monotonic()
            try:
                result = await attempt()
            except CallFailed as error:
                if not error.failure.throttled:
                    raise
                throttles += 1
                if not self._slow_down(began) or throttles >= MOST_THROTTLES:
                    raise
            else:
                self._speed_up()
                return result
            finally:
                self._leave()
            # Any caller's success shows that the service is up, so it shortens everybody's waits.
            longest = FIRST_WAIT * 2 ** min(throttles, self._throttles_in_a_row + 1, 10)
            await asyncio.sleep(random.uniform(0, min(longest, LONGEST_WAIT)))

    def _slow_down(self, began: float) -> bool:
        """Returns whether it is still worth trying."""
        now = time.monotonic()
        # Calls that were already in flight report the same overload; it counts once.
        if began >= self._slowed_at:
            self._limit = max(1.0, self._limit / 2)
            self._slowed_at = now
        self._throttles_in_a_row += 1
        self._throttled_since = self._throttled_since or now
        return now - self._throttled_since < self._patience

    def _speed_up(self) -> None:
        self._throttled_since = None
        self._throttles_in_a_row = 0
        self._limit = min(self._ceiling, self._limit + 1 / self._limit)

    async def _enter(self) -> None:
        turn = asyncio.get_running_loop().create_future()
        self._waiting.append(turn)
        self._admit()
        try:
            await turn
        except asyncio.CancelledError:
            if not turn.cancelled():
                self._leave()
            raise

    def _leave(self) -> None:
        self._in_flight -= 1
        self._admit()

    def _admit(self) -> None:
        while self._waiting and self._in_flight < int(self._limit):
            turn = self._waiting.popleft()
            if not turn.cancelled():
                self._in_flight += 1
                turn.set_result(None)

"""A place among the `max-workers` cases in flight."""

import asyncio


class Slot:
    """Taking it twice, or giving it back twice, does nothing."""

    def __init__(self, places: asyncio.Semaphore) -> None:
        self._places = places
        self._held = False

    async def take(self) -> None:
        if not self._held:
            await self._places.acquire()
            self._held = True

    def give_back(self) -> None:
        if self._held:
            self._held = False
            self._places.release()

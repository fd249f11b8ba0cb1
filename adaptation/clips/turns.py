"""A few places to run in, given to the shortest job first."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from time import monotonic

# Each second of a job's own cost puts it this far back in the queue, so no long job waits for ever.
_HANDICAP = 10
LONGEST_WAIT = 240
"""Seconds, by which every handset that wanted a job has been given something else."""


class Turns:
    """A semaphore at which short jobs overtake long ones, and none waits for ever."""

    def __init__(self, places: int) -> None:
        self._free = places
        self._waiting: dict[asyncio.Event, float] = {}

    @asynccontextmanager
    async def take(self, cost: float) -> AsyncIterator[None]:
        """`cost` is in seconds, roughly. Raises TimeoutError after LONGEST_WAIT."""
        called = asyncio.Event()
        self._waiting[called] = monotonic() + cost * _HANDICAP
        try:
            self._call_next()
            async with asyncio.timeout(LONGEST_WAIT):
                await called.wait()
            yield
        finally:
            if self._waiting.pop(called, None) is None:
                self._free += 1
                self._call_next()

    def _call_next(self) -> None:
        if self._free and self._waiting:
            first = min(self._waiting, key=self._waiting.__getitem__)
            del self._waiting[first]
            self._free -= 1
            first.set()

"""The right to convert one part, which passes on within seconds if its holder dies.

A back end cannot renew a lease, only release it and grant it again. So the right is two leases,
renewed in turn: while one is briefly free, the other keeps rivals out. Leases lapse by the
server's clock, so the waits here are in real time.
"""

import asyncio
from itertools import cycle

from store.cache.guard import Guard

SECONDS = 3
_RENEWALS = 4
"""In each lease's lifetime, between the two."""


class Lease:
    def __init__(self, guard: Guard, key: str) -> None:
        self._guard = guard
        self._keys = (f"{key}.a", f"{key}.b")
        self._done = asyncio.Event()

    async def take(self) -> bool:
        """Once taken, it is held until `end`."""
        guard, (first, second) = self._guard, self._keys
        if not await guard.lease(first, SECONDS):
            return False
        if not await guard.lease(second, SECONDS):
            await guard.release(first)
            return False
        guard.tasks.start(self._hold())
        return True

    def end(self) -> None:
        self._done.set()

    async def _hold(self) -> None:
        for key in cycle(self._keys):
            try:
                await asyncio.wait_for(self._done.wait(), SECONDS / _RENEWALS)
                break
            except TimeoutError:
                await self._guard.release(key)
                await self._guard.lease(key, SECONDS)
        for key in reversed(self._keys):
            await self._guard.release(key)

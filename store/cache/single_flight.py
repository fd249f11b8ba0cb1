"""Single flight: of simultaneous misses on one key, the first does the work and the others wait."""

import asyncio
from collections.abc import Callable, Hashable
from typing import NamedTuple

from store.messages.deliveries import Delivery


class SharedWork(NamedTuple):
    """The making of one copy, as its leader or one of those who wait for it sees it."""

    leading: bool
    outcome: "asyncio.Future[bytes | None]"
    close: Callable[[], object]

    def finish(self, copy: bytes | None = None) -> None:
        """The leader must call this however it ends. Only the first call counts."""
        if not self.outcome.done():
            self.close()
            self.outcome.set_result(copy)

    async def wait(self) -> bytes | None:
        return await asyncio.shield(self.outcome)


class SingleFlight:
    """The copies that are being made just now."""

    def __init__(self) -> None:
        self._under_way: dict[Hashable, SharedWork] = {}

    def join(self, delivery: Delivery, name: str) -> SharedWork:
        key = (delivery.message_id, delivery.revision, name)
        if work := self._under_way.get(key):
            return work._replace(leading=False)
        outcome = asyncio.get_running_loop().create_future()
        self._under_way[key] = SharedWork(True, outcome, lambda: self._under_way.pop(key))
        return self._under_way[key]

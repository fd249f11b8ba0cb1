"""Simultaneous misses on one key: the first does the work, and the others wait for it."""

import asyncio
from collections.abc import Callable, Hashable
from typing import NamedTuple

from store.messages.deliveries import Delivery


class Flight(NamedTuple):
    leading: bool
    outcome: "asyncio.Future[bytes | None]"
    close: Callable[[], object]

    def land(self, copy: bytes | None = None) -> None:
        """The leader must call this however it ends. Only the first call counts."""
        if not self.outcome.done():
            self.close()
            self.outcome.set_result(copy)

    async def wait(self) -> bytes | None:
        return await asyncio.shield(self.outcome)


class Flights:
    def __init__(self) -> None:
        self._flying: dict[Hashable, Flight] = {}

    def board(self, delivery: Delivery, name: str) -> Flight:
        key = (delivery.message_id, delivery.revision, name)
        if flight := self._flying.get(key):
            return flight._replace(leading=False)
        outcome = asyncio.get_running_loop().create_future()
        self._flying[key] = Flight(True, outcome, lambda: self._flying.pop(key))
        return self._flying[key]

"""The cache as a retrieval sees it.

A family's key holds the revision that the store has just given. A copy made from older content
lands under a key that nobody asks for any more, so nothing here has to be purged to be correct.
"""

import sys
from collections.abc import Awaitable, Callable
from time import perf_counter
from typing import NamedTuple, cast

from mmscodecs.message import Message
from store.cache.engine import Engine
from store.cache.flights import Flights
from store.cache.items import PARENT, Family
from store.cache.rules import Facts, Rules
from store.clock import Clock
from store.deliveries import Delivery
from store.terms import WAITING

_PART_OVERHEAD = 400
_UNADAPTED = "/original"
"""How the name of a copy that needed no conversion ends."""
LOAD_SECONDS_PER_BYTE = 1e-9


class Copy(NamedTuple):
    name: str
    alias: str
    data: bytes
    cost: float


def family_key(message_id: str, revision: int) -> str:
    return f"{message_id}.{revision}"


def key_of(delivery: Delivery) -> str:
    return family_key(delivery.message_id, delivery.revision)


def part_key(key: str) -> str:
    return f"part.{key}"


class Cache:
    def __init__(self, engine: Engine, rules: Rules, clock: Clock) -> None:
        self.engine = engine
        self.rules = rules
        self.flights = Flights()
        self.conversions_saved = 0
        """One for each adapted copy, and each converted part, that was used again."""
        self._clock = clock

    def selects(self, delivery: Delivery) -> bool:
        """Whether the message is cached, or a rule says that it should be."""
        if key_of(delivery) in self.engine.families:
            return True
        facts, rules = self._facts(delivery), self.rules
        return rules.cache(facts) or (rules.any_precache and rules.precache(facts))

    def precaches(self, delivery: Delivery) -> bool:
        return self.rules.precache(self._facts(delivery))

    async def copy_by_alias(self, delivery: Delivery, alias: str) -> bytes | None:
        family = self.engine.families.get(key_of(delivery))
        if family and (name := family.aliases.get(alias)):
            return self._reused(name, self.engine.get(family, name))
        return None

    async def copy(self, delivery: Delivery, name: str, alias: str) -> bytes | None:
        """If it is there, the alias leads to it from now on."""
        family = self.engine.families.get(key_of(delivery))
        if family is None:
            return None
        self.engine.alias(family, alias, name)
        return self._reused(name, self.engine.get(family, name))

    def _reused(self, name: str, copy: object) -> bytes | None:
        if copy and not name.endswith(_UNADAPTED):
            self.conversions_saved += 1
        return cast("bytes | None", copy)

    async def parent(self, delivery: Delivery) -> Message | None:
        family = self.engine.families.get(key_of(delivery))
        return cast("Message | None", self.engine.get(family, PARENT)) if family else None

    def served(self, delivery: Delivery) -> None:
        family = self.engine.families.get(key_of(delivery))
        if family and delivery.state in WAITING:
            family.waiting = min(family.waiting, delivery.waiting)
            self.engine.accessed(family)

    def keep(self, delivery: Delivery, parent: Message, copy: Copy | None) -> None:
        new = self.engine.find(key_of(delivery)) is None
        self._keep_parent(delivery, parent)
        if copy:
            self._keep_copy(delivery, copy)
        if new:
            self.served(delivery)

    def purge(self, message_id: str, revision: int) -> None:
        self.engine.remove(family_key(message_id, revision))

    def empty(self) -> list[str]:
        """Drop every family in memory, and give their keys."""
        keys = list(self.engine.families)
        for key in keys:
            self.engine.remove(key)
        return keys

    def parts(self, delivery: Delivery, *, counted: bool = True) -> "ConvertedParts":
        return ConvertedParts(self, delivery, counted)

    async def part(
        self, delivery: Delivery, key: str, build: Callable[[], Awaitable[bytes]]
    ) -> bytes:
        """A converted part is a family of its own, so that it outlives a Replace."""
        engine, key = self.engine, part_key(key)
        if family := engine.find(key):
            engine.accessed(family)
            return cast(bytes, engine.get(family, PARENT))
        started = perf_counter()
        data = await build()
        family = engine.family(key, delivery.expires_at, delivery.audience, sys.maxsize)
        engine.put(family, PARENT, data, len(data), perf_counter() - started)
        engine.accessed(family)
        return data

    def _facts(self, delivery: Delivery) -> Facts:
        seconds_left = int(delivery.expires_at - self._clock.now())
        state = (len(self.engine.families), self.engine.occupation, delivery.interface)
        return Facts(delivery.audience, delivery.size, seconds_left, *state)

    def _keep_parent(self, delivery: Delivery, parent: Message) -> None:
        size = parent.size + _PART_OVERHEAD * len(parent.parts)
        self.engine.put(self._family(delivery), PARENT, parent, size, size * LOAD_SECONDS_PER_BYTE)

    def _keep_copy(self, delivery: Delivery, copy: Copy) -> None:
        family = self._family(delivery)
        if self.engine.put(family, copy.name, copy.data, len(copy.data), copy.cost):
            self.engine.alias(family, copy.alias, copy.name)

    def _family(self, delivery: Delivery) -> Family:
        key = key_of(delivery)
        return self.engine.family(key, delivery.expires_at, delivery.audience, delivery.waiting)


class ConvertedParts(NamedTuple):
    cache: Cache
    delivery: Delivery
    counted: bool

    async def part(self, key: str, build: Callable[[], Awaitable[bytes]]) -> bytes:
        saved = self.counted

        async def make() -> bytes:
            nonlocal saved
            saved = False
            return await build()

        data = await self.cache.part(self.delivery, key, make)
        self.cache.conversions_saved += saved
        return data

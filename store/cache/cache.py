"""The cache as a retrieval sees it.

A family's key holds the revision that the store has just given. A copy made from older content
lands under a key that nobody asks for any more, so nothing here has to be purged to be correct.
"""

import sys
from collections.abc import Awaitable, Callable
from time import perf_counter
from typing import NamedTuple, cast
from weakref import WeakValueDictionary

from mmscodecs.message import Message
from store.cache.forecast import Forecast, Need
from store.cache.items import PARENT, Family
from store.cache.memory import MemoryCache
from store.cache.rules import Facts, Rules
from store.cache.single_flight import SingleFlight
from store.clock import Clock
from store.messages.deliveries import Delivery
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


def _plan_in(copy_name: str) -> str:
    return copy_name.partition("/")[2]


class Cache:
    def __init__(
        self,
        memory: MemoryCache,
        rules: Rules,
        clock: Clock,
        stopwatch: Callable[[], float] = perf_counter,
    ) -> None:
        self.memory = memory
        self.rules = rules
        self.single_flight = SingleFlight()
        self.conversions_saved = 0
        """One for each adapted copy, and each converted part, that was used again."""
        self._clock = clock
        self._stopwatch = stopwatch
        self._forecasts: WeakValueDictionary[str, Forecast] = WeakValueDictionary()

    def selects(self, delivery: Delivery) -> bool:
        """Whether the message is cached, or a rule says that it should be."""
        if key_of(delivery) in self.memory.families:
            return True
        facts, rules = self._facts(delivery), self.rules
        return rules.cache(facts) or (rules.any_precache and rules.precache(facts))

    def precaches(self, delivery: Delivery) -> bool:
        return self.rules.precache(self._facts(delivery))

    async def copy_by_alias(self, delivery: Delivery, alias: str) -> bytes | None:
        family = self.memory.families.get(key_of(delivery))
        if family and (name := family.aliases.get(alias)):
            return self._reused(name, self.memory.get(family, name))
        return None

    async def copy(self, delivery: Delivery, name: str, alias: str) -> bytes | None:
        """If it is there, the alias leads to it from now on."""
        family = self.memory.families.get(key_of(delivery))
        if family is None:
            return None
        self.memory.alias(family, alias, name)
        return self._reused(name, self.memory.get(family, name))

    def _reused(self, name: str, copy: object) -> bytes | None:
        if copy and not name.endswith(_UNADAPTED):
            self.conversions_saved += 1
        return cast("bytes | None", copy)

    async def parent(self, delivery: Delivery) -> Message | None:
        family = self.memory.families.get(key_of(delivery))
        return cast("Message | None", self.memory.get(family, PARENT)) if family else None

    def served(self, delivery: Delivery, alias: str) -> None:
        """A hit."""
        family = self.memory.families.get(key := key_of(delivery))
        self._count(delivery, key, family.aliases.get(alias, "") if family else "")

    def keep(self, delivery: Delivery, parent: Message, copy: Copy | None) -> None:
        """What a retrieval has just made, which also counts that retrieval."""
        self._keep_parent(delivery, parent)
        if copy:
            self._keep_copy(delivery, copy)
        self._count(delivery, key_of(delivery), copy.name if copy else "")

    def open_forecast(self, delivery: Delivery) -> Forecast | None:
        """Given once, to the caller who is to fill in the handsets of those still waiting."""
        forecast = self._forecasts.get(key_of(delivery))
        if forecast is None or forecast.asked or forecast.waiting <= 0:
            return None
        forecast.asked = True
        return forecast

    def purge(self, message_id: str, revision: int, recipients: int = 1) -> None:
        self.memory.remove(family_key(message_id, revision))

    def empty(self) -> list[str]:
        """Drop every family in memory, and give their keys."""
        keys = list(self.memory.families)
        for key in keys:
            self.memory.remove(key)
        return keys

    def parts(
        self, delivery: Delivery, plan: str = "", *, counted: bool = True
    ) -> "ConvertedParts":
        return ConvertedParts(self, delivery, plan, counted)

    async def part(
        self, delivery: Delivery, key: str, build: Callable[[], Awaitable[bytes]]
    ) -> bytes:
        """A converted part is a family of its own, so that it outlives a Replace."""
        memory, key = self.memory, part_key(key)
        if family := memory.find(key):
            memory.accessed(family)
            return cast(bytes, memory.get(family, PARENT))
        started = self._stopwatch()
        data = await build()
        family = memory.family(key, delivery.expires_at, delivery.audience, sys.maxsize)
        memory.put(family, PARENT, data, len(data), self._stopwatch() - started)
        memory.accessed(family)
        return data

    def note_need(
        self, family: Family | None, name: str, delivery: Delivery, plan: str | None
    ) -> None:
        """That item serves this plan of the delivery's message; with None, every plan."""
        item = family.items.get(name) if family and self.memory.wants_forecasts else None
        if item is None:
            return
        fresh = Forecast(self._clock.now(), delivery.waiting)
        forecast = self._forecasts.setdefault(key_of(delivery), fresh)
        if item.need is None or item.need.forecast is not forecast:
            item.need = Need(forecast, None if plan is None else set())
        if item.need.names is not None and plan is not None:
            item.need.names.add(plan)

    def _count(self, delivery: Delivery, key: str, copy_name: str) -> None:
        if delivery.state not in WAITING:
            return
        if family := self.memory.families.get(key):
            family.waiting = min(family.waiting, delivery.waiting)
            self.memory.accessed(family)
        if forecast := self._forecasts.get(key):
            forecast.saw(_plan_in(copy_name), delivery.waiting)

    def _facts(self, delivery: Delivery) -> Facts:
        seconds_left = int(delivery.expires_at - self._clock.now())
        state = (len(self.memory.families), self.memory.occupation, delivery.interface)
        return Facts(delivery.audience, delivery.size, seconds_left, *state)

    def _keep_parent(self, delivery: Delivery, parent: Message) -> None:
        size = parent.size + _PART_OVERHEAD * len(parent.parts)
        family = self._family(delivery)
        self.memory.put(family, PARENT, parent, size, size * LOAD_SECONDS_PER_BYTE)
        self.note_need(family, PARENT, delivery, None)

    def _keep_copy(self, delivery: Delivery, copy: Copy) -> None:
        family = self._family(delivery)
        if self.memory.put(family, copy.name, copy.data, len(copy.data), copy.cost):
            self.memory.alias(family, copy.alias, copy.name)
            self.note_need(family, copy.name, delivery, _plan_in(copy.name))

    def _family(self, delivery: Delivery) -> Family:
        key = key_of(delivery)
        return self.memory.family(key, delivery.expires_at, delivery.audience, delivery.waiting)


class ConvertedParts(NamedTuple):
    cache: Cache
    delivery: Delivery
    plan: str
    counted: bool

    async def part(self, key: str, build: Callable[[], Awaitable[bytes]]) -> bytes:
        cache, saved = self.cache, self.counted

        async def make() -> bytes:
            nonlocal saved
            saved = False
            return await build()

        data = await cache.part(self.delivery, key, make)
        cache.conversions_saved += saved
        cache.note_need(cache.memory.find(part_key(key)), PARENT, self.delivery, self.plan)
        return data

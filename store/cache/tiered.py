"""An agent's own memory, in front of the cache that it shares with the others.

Aliases are not shared: an agent that has the parent works out a handset's plan by itself.
"""

import asyncio
import math
from collections.abc import Awaitable, Callable
from functools import partial
from time import monotonic

from mmscodecs.message import Message
from store.cache.cache import LOAD_SECONDS_PER_BYTE, Cache, Copy, family_key, key_of, part_key
from store.cache.guard import Guard
from store.cache.items import PARENT
from store.cache.lease import Lease
from store.cache.memory import MemoryCache
from store.cache.rules import Rules
from store.cache.shared import Lifetime
from store.cache.values import pack_parent, unpack_parent
from store.clock import Clock
from store.messages.deliveries import Delivery

_FIRST_POLL, _SLOWEST_POLL = 0.005, 0.05
_LONGEST_WAIT = 30.0
_PART_AUDIENCE = 1_000_000
"""A part also serves later revisions and other messages, so no count of fetches ends it."""


class TieredCache(Cache):
    def __init__(self, memory: MemoryCache, rules: Rules, clock: Clock, shared: Guard) -> None:
        super().__init__(memory, rules, clock)
        self.shared = shared

    async def copy(self, delivery: Delivery, name: str, alias: str) -> bytes | None:
        if data := await super().copy(delivery, name, alias):
            return data
        if data := await self.shared.get(key_of(delivery), name, bytes):
            self._keep_copy(delivery, Copy(name, alias, data, len(data) * LOAD_SECONDS_PER_BYTE))
        # Another retrieval may have made it meanwhile.
        return self._reused(name, data) or await super().copy(delivery, name, alias)

    async def parent(self, delivery: Delivery) -> Message | None:
        if parent := await super().parent(delivery):
            return parent
        if parent := await self.shared.get(key_of(delivery), PARENT, unpack_parent):
            self._keep_parent(delivery, parent)
        return parent or await super().parent(delivery)

    def keep(self, delivery: Delivery, parent: Message, copy: Copy | None) -> None:
        key = key_of(delivery)
        family = self.memory.families.get(key)
        held = family.items if family else {}
        # One retrieval may fetch both the parent and a copy.
        lifetime = self._lifetime(delivery, 2 * max(delivery.audience, 1))
        if PARENT not in held:
            self.shared.put(key, PARENT, parent.size, partial(pack_parent, parent), lifetime)
        if copy and copy.name not in held:
            self.shared.put(key, copy.name, len(copy.data), lambda: copy.data, lifetime)
        super().keep(delivery, parent, copy)

    def purge(self, message_id: str, revision: int, recipients: int = 1) -> None:
        """What has one recipient and is not held here is seldom selected, and is left to expire."""
        key = family_key(message_id, revision)
        if recipients > 1 or key in self.memory.families:
            self.shared.remove(key)
        super().purge(message_id, revision)

    async def part(
        self, delivery: Delivery, key: str, build: Callable[[], Awaitable[bytes]]
    ) -> bytes:
        obtain = partial(self._shared_part, delivery, part_key(key), build)
        return await super().part(delivery, key, partial(self.shared.tasks.once, key, obtain))

    async def _shared_part(
        self, delivery: Delivery, key: str, build: Callable[[], Awaitable[bytes]]
    ) -> bytes:
        shared, lease, written = self.shared, Lease(self.shared, key), None
        pause, give_up = _FIRST_POLL, monotonic() + _LONGEST_WAIT
        try:
            while (found := await shared.get(key, PARENT, bytes)) is None:
                if await lease.take() or monotonic() > give_up:
                    # The last holder may have finished between the look and the lease.
                    found = await shared.get(key, PARENT, bytes)
                    break
                await asyncio.sleep(pause)
                pause = min(2 * pause, _SLOWEST_POLL)
            if found is not None:
                return found
            data, lifetime = await build(), self._lifetime(delivery, _PART_AUDIENCE)
            written = shared.put(key, PARENT, len(data), lambda: data, lifetime)
            return data
        finally:
            if written:
                written.add_done_callback(lambda _: lease.end())
            else:
                lease.end()

    def _lifetime(self, delivery: Delivery, audience: int) -> Lifetime:
        return Lifetime(max(1, math.ceil(delivery.expires_at - self._clock.now())), audience)

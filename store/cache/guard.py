"""A shared cache made harmless: whatever it does, it costs one time-out and is then bypassed."""

import asyncio
import logging
import secrets
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import TypeVar

from store.cache.items import PARENT
from store.cache.shared import CacheDown, Lifetime, SharedCache
from store.cache.tasks import Tasks
from store.cache.values import seal, unseal
from store.clock import Clock
from store.database.interface import Damaged

log = logging.getLogger(__name__)
_T = TypeVar("_T")

PROBE_EVERY = 2.0
MOST_UNWRITTEN = 32 * 1024 * 1024
_WRITE_OVERHEAD = 2048
_WRITE_BYTES_PER_SECOND = 5_000_000
_CONNECT_WITHIN = 2.0
_MOST_CALLS = 16
_FLUSH_WITHIN = 30.0


class Guard:
    def __init__(
        self,
        backend: SharedCache,
        clock: Clock,
        timeout: float,
        on_change: Callable[[bool], object] = lambda up: None,
        on_lookup: Callable[[str], object] = lambda result: None,
    ) -> None:
        self.up = True
        self.tasks = Tasks()
        self._backend, self._clock, self._timeout = backend, clock, timeout
        self._on_change, self._on_lookup = on_change, on_lookup
        self._probing = Tasks()
        self._calls = asyncio.Semaphore(_MOST_CALLS)
        self._in_order = asyncio.Lock()
        self._unwritten: dict[tuple[str, str], asyncio.Task[None]] = {}
        self._unwritten_bytes = 0

    async def start(self) -> None:
        """A cache that is down does not stop the relay from starting."""
        try:
            await self._probe()
        except CacheDown as error:
            self._fail(error)

    async def close(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.tasks.finished(), self._timeout)
        await self.tasks.cancel()
        await self._probing.cancel()
        with suppress(CacheDown):
            await self._timed(self._backend.close, _CONNECT_WITHIN)

    async def get(self, family: str, name: str, read: Callable[[bytes], _T]) -> _T | None:
        """The checked value. `read` raises Damaged for bytes that it cannot use."""
        found = None
        if self.up:
            found = await self.tasks.once((family, name), partial(self._get, family, name, read))
        self._on_lookup("hit" if found is not None else "miss" if self.up else "bypassed")
        return found

    def put(
        self, family: str, name: str, size: int, pack: Callable[[], bytes], lifetime: Lifetime
    ) -> asyncio.Task[None] | None:
        """Written later and in order, so a parent precedes its copies; or not at all."""
        key, weight = (family, name), size + _WRITE_OVERHEAD
        if self.up and key not in self._unwritten:
            if self._unwritten_bytes + weight > MOST_UNWRITTEN:
                return None
            self._unwritten_bytes += weight
            self._unwritten[key] = self.tasks.start(self._put(key, weight, pack, lifetime))
        return self._unwritten.get(key)

    def remove(self, family: str) -> None:
        if self.up:
            self.tasks.start(self._remove(family))

    async def flush(self, known: Iterable[str]) -> bool | None:
        """As `SharedCache.flush`, after the writes that wait. None if it failed."""
        async with self._in_order:
            return await self._call(partial(self._backend.flush, known), _FLUSH_WITHIN)

    async def lease(self, key: str, seconds: int) -> bool:
        """With the cache away, nobody has to wait for anybody."""
        return await self._call(partial(self._backend.lease, key, seconds)) is not False

    async def release(self, key: str) -> None:
        await self._call(partial(self._backend.release, key))

    async def _get(self, family: str, name: str, read: Callable[[bytes], _T]) -> _T | None:
        value = await self._call(partial(self._backend.get, family, name))
        try:
            return None if value is None else read(unseal(family, name, value))
        except Damaged as error:
            self._fail(error)
            self.tasks.start(self._discard(family))
            return None

    async def _discard(self, family: str) -> None:
        with suppress(CacheDown):
            await self._timed(partial(self._backend.remove, family))

    async def _put(
        self, key: tuple[str, str], weight: int, pack: Callable[[], bytes], lifetime: Lifetime
    ) -> None:
        try:
            async with self._in_order:
                put = partial(self._backend.put, *key, seal(*key, pack()), lifetime)
                await self._call(put, weight / _WRITE_BYTES_PER_SECOND)
        finally:
            del self._unwritten[key]
            self._unwritten_bytes -= weight

    async def _remove(self, family: str) -> None:
        async with self._in_order:
            await self._call(partial(self._backend.remove, family))

    async def _call(self, call: Callable[[], Awaitable[_T]], longer: float = 0.0) -> _T | None:
        async with self._calls:
            try:
                return await self._timed(call, longer) if self.up else None
            except CacheDown as error:
                self._fail(error)
                return None

    async def _timed(self, call: Callable[[], Awaitable[_T]], longer: float = 0.0) -> _T:
        try:
            async with asyncio.timeout(self._timeout + longer):
                return await call()
        except TimeoutError:
            raise CacheDown(f"no answer within {self._timeout + longer:.2f} s") from None

    def _fail(self, error: Exception) -> None:
        if self.up:
            self.up = False
            self._on_change(False)
            log.warning("the shared cache is bypassed until it recovers: %s", error)
            self._probing.start(self._await_recovery(self._clock.now() + PROBE_EVERY))

    async def _await_recovery(self, due: float) -> None:
        while not self.up:
            await self._clock.wait(due)
            due = self._clock.now() + PROBE_EVERY
            with suppress(CacheDown):
                await self._probe()
                self.up = True
        self._on_change(True)
        log.warning("the shared cache is back")

    async def _probe(self) -> None:
        """A whole round, since a server that answers may still refuse writes or garble them."""
        backend, family, value = self._backend, f"probe.{secrets.token_hex(8)}", b"probe"
        await self._timed(partial(backend.get, family, PARENT), _CONNECT_WITHIN)
        await self._timed(partial(backend.put, family, PARENT, value, Lifetime(10, 2)))
        if await self._timed(partial(backend.get, family, PARENT)) not in (value, None):
            raise CacheDown("it returns other bytes than it was given")
        await self._timed(partial(backend.remove, family))

"""The cache that a configuration names."""

from collections.abc import AsyncIterator
from contextlib import AsyncExitStack, asynccontextmanager
from urllib.parse import urlsplit

from proxylets.services.metrics import Metrics
from relay.config.cache import CacheSettings
from store.cache.cache import Cache
from store.cache.collector import keep_collecting
from store.cache.guard import Guard
from store.cache.memory import MemoryCache
from store.cache.policies import POLICIES
from store.cache.rules import Rules
from store.cache.shared import SharedCache
from store.cache.tasks import Tasks
from store.cache.tiered import TieredCache
from store.clock import Clock
from store.database.interface import StoreError


@asynccontextmanager
async def open_cache(
    settings: CacheSettings, clock: Clock, metrics: Metrics
) -> AsyncIterator[Cache]:
    def show(up: bool) -> None:
        metrics.cache_up[()].value = float(up)

    show(True)
    backend, rules = shared_cache(settings), Rules(settings.rules)
    capacity = settings.front if backend else settings.capacity
    memory = MemoryCache(POLICIES[settings.policy](capacity, clock.now), settings.high_water)
    async with AsyncExitStack() as stack:
        collector = Tasks()
        collector.start(keep_collecting(memory, clock, settings.collect_every))
        stack.push_async_callback(collector.cancel)
        if backend:
            guard = Guard(backend, clock, settings.timeout, show, metrics.cache_shared_lookups.add)
            stack.push_async_callback(guard.close)
            await guard.start()
            yield TieredCache(memory, rules, clock, guard)
        else:
            yield Cache(memory, rules, clock)


def shared_cache(settings: CacheSettings) -> SharedCache | None:
    text = settings.backend.get_secret_value()
    if text == "memory":
        return None
    url = urlsplit(text)
    if url.scheme == "csp":
        from store.cache.csp.client import CspCache

        return CspCache(url.hostname or "", url.port or 0)
    try:
        from store.cache.redis import RedisCache
    except ImportError:
        raise StoreError(
            "cache.backend: Redis needs, in the checkout: pip install '.[redis]'"
        ) from None
    try:
        return RedisCache(text, settings.capacity)
    except ValueError:
        raise StoreError("cache.backend: an option after the ? has a bad value") from None

"""The cache that a configuration names."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from proxylets.metrics import Metrics
from relay.sections.cache import CacheSettings
from store.cache.cache import Cache
from store.cache.collector import keep_collecting
from store.cache.engine import Engine
from store.cache.policies import POLICIES
from store.cache.rules import Rules
from store.clock import Clock


@asynccontextmanager
async def open_cache(
    settings: CacheSettings, clock: Clock, metrics: Metrics
) -> AsyncIterator[Cache]:
    engine = Engine(POLICIES[settings.policy](settings.capacity, clock.now), settings.high_water)
    collector = asyncio.create_task(keep_collecting(engine, clock, settings.collect_every))
    try:
        yield Cache(engine, Rules(settings.rules), clock)
    finally:
        collector.cancel()
        await asyncio.wait([collector])

"""Runs a memory cache's collector: at intervals, and sooner when it is crowded."""

import asyncio

from store.cache.memory import MemoryCache
from store.clock import Clock

_SLICE = 256


async def keep_collecting(memory: MemoryCache, clock: Clock, interval: float) -> None:
    crowded = asyncio.Event()
    memory.on_crowded = crowded.set
    while True:
        await clock.wait(clock.now() + interval, crowded)
        crowded.clear()
        for step, _ in enumerate(memory.collect(), start=1):
            if step % _SLICE == 0:
                await asyncio.sleep(0)

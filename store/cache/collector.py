"""Runs an engine's collector: at intervals, and sooner when it is crowded."""

import asyncio

from store.cache.memory import Engine
from store.clock import Clock

_SLICE = 256


async def keep_collecting(engine: Engine, clock: Clock, interval: float) -> None:
    crowded = asyncio.Event()
    engine.on_crowded = crowded.set
    while True:
        await clock.wait(clock.now() + interval, crowded)
        crowded.clear()
        for step, _ in enumerate(engine.collect(), start=1):
            if step % _SLICE == 0:
                await asyncio.sleep(0)

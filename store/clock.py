"""Time, as something that a test or a replay can move."""

import asyncio
import math
import time


class Clock:
    def now(self) -> float:
        return time.time()

    async def wait(self, until: float, event: asyncio.Event | None = None) -> None:
        """Return at that time, or as soon as the event is set."""
        event = event or asyncio.Event()
        timer = None
        if until < math.inf:
            timer = asyncio.get_running_loop().call_later(until - self.now(), event.set)
        try:
            await event.wait()
        finally:
            if timer:
                timer.cancel()


class VirtualClock(Clock):
    """Stands still until it is moved."""

    def __init__(self, start: float = 1_800_000_000.0) -> None:
        self._now = start
        self._sleepers: list[tuple[float, asyncio.Event]] = []

    def now(self) -> float:
        return self._now

    def advance(self, seconds: float) -> None:
        self._now += seconds
        for until, event in self._sleepers:
            if until <= self._now:
                event.set()

    async def wait(self, until: float, event: asyncio.Event | None = None) -> None:
        if until <= self._now:
            return await asyncio.sleep(0)
        sleeper = (until, event or asyncio.Event())
        self._sleepers.append(sleeper)
        try:
            await sleeper[1].wait()
        finally:
            self._sleepers.remove(sleeper)

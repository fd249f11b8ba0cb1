"""Time, as something that a test or a replay can move."""

import asyncio
import math
import time

_LOOK_EVERY = 5.0


class Clock:
    def now(self) -> float:
        return time.time()

    async def wait(self, until: float, event: asyncio.Event | None = None) -> None:
        """Return at that time, or as soon as the event is set.

        A clock that is set forward ends the wait sooner. One set back does not lengthen it.
        """
        event, loop = event or asyncio.Event(), asyncio.get_running_loop()
        timer = None

        def look(left: float) -> None:
            nonlocal timer
            left = min(left, until - self.now())
            if left > _LOOK_EVERY:
                timer = loop.call_later(_LOOK_EVERY, look, left - _LOOK_EVERY)
            else:
                timer = loop.call_later(left, event.set)

        if until < math.inf:
            look(math.inf)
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
        self._set_back = 0.0

    def now(self) -> float:
        return self._now

    def advance(self, seconds: float) -> None:
        self._now += seconds
        self._set_back -= min(seconds, 0)  # as with the real clock, this lengthens no wait
        for until, event in self._sleepers:
            if until <= self._now + self._set_back:
                event.set()

    async def wait(self, until: float, event: asyncio.Event | None = None) -> None:
        if until <= self._now:
            return await asyncio.sleep(0)
        sleeper = (until + self._set_back, event or asyncio.Event())
        self._sleepers.append(sleeper)
        try:
            await sleeper[1].wait()
        finally:
            self._sleepers.remove(sleeper)

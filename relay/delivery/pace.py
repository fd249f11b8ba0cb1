"""Spaces out the SMS that go to one gateway."""

import asyncio
import math

from store.clock import Clock

_TIMER_SLACK = 0.005  # a timer that fires this late does not lower the rate


class Pace:
    def __init__(self, clock: Clock, rate: float | None) -> None:
        self._clock = clock
        self._interval = 1 / rate if rate else 0
        self._next = -math.inf
        self._line = asyncio.Lock()

    async def turn(self, count: int = 1) -> None:
        """Return when that many SMS may go."""
        async with self._line:
            while self._clock.now() < self._next:
                await self._clock.wait(self._next)
            if self._interval:
                start = max(self._next, self._clock.now() - _TIMER_SLACK)
                self._next = start + count * self._interval

    def hold(self, seconds: float) -> None:
        self._next = max(self._next, self._clock.now() + seconds)

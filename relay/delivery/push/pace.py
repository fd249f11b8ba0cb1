"""Spaces out the SMS that go to one gateway."""

import asyncio
import math

from store.clock import Clock

_TIMER_SLACK = 0.005  # a timer that fires this late does not lower the rate


class Pace:
    def __init__(self, clock: Clock, rate: float | None) -> None:
        self._clock = clock
        self._interval = 1 / rate if rate else 0
        self._next = self._seen = -math.inf
        self._line = asyncio.Lock()

    async def turn(self, count: int = 1) -> None:
        """Return when that many SMS may go."""
        if not self._interval and self._next <= self._seen:  # there is no rate, and no hold
            return
        async with self._line:
            while self._now() < self._next:
                await self._clock.wait(self._next)
            if self._interval:
                start = max(self._now() - _TIMER_SLACK, self._next)
                self._next = start + count * self._interval

    def hold(self, seconds: float) -> None:
        now = self._now()
        self._next = max(self._next, now + seconds)

    def _now(self) -> float:
        """When the clock is set back, the next turn goes back with it."""
        now = self._clock.now()
        self._next -= max(self._seen - now, 0)
        self._seen = now
        return now

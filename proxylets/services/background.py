"""Work that no request waits for, and that may be dropped."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)
_MOST_WAITING = 1000


class Background:
    """One piece at a time, so that it cannot crowd out the requests."""

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], Awaitable[object]]] = deque(maxlen=_MOST_WAITING)
        self._running: asyncio.Task[None] | None = None

    def add(self, work: Callable[[], Awaitable[object]]) -> None:
        self._waiting.append(work)
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._run())

    async def _run(self) -> None:
        while self._waiting:
            try:
                await self._waiting.popleft()()
            except Exception as error:
                log.warning("background work failed: %r", error)

    async def idle(self) -> None:
        if self._running:
            await asyncio.wait([self._running])

    async def close(self) -> None:
        if self._running:
            self._running.cancel()
        await self.idle()

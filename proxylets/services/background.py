"""Work that no request waits for, and that may be dropped."""

import asyncio
import logging
from collections import deque
from collections.abc import Awaitable, Callable

log = logging.getLogger(__name__)
_MOST_WAITING = 1000
_MOST_STARTED = 32


class Background:
    """Runs added work one piece at a time, so that it cannot crowd out the requests."""

    def __init__(self) -> None:
        self._waiting: deque[Callable[[], Awaitable[object]]] = deque(maxlen=_MOST_WAITING)
        self._running: asyncio.Task[None] | None = None
        self._started: set[asyncio.Task[None]] = set()

    def add(self, work: Callable[[], Awaitable[object]]) -> None:
        self._waiting.append(work)
        if self._running is None or self._running.done():
            self._running = asyncio.create_task(self._run())

    @property
    def has_room(self) -> bool:
        return len(self._started) < _MOST_STARTED

    def start(self, work: Callable[[], Awaitable[object]]) -> None:
        """For work that mostly waits its turn elsewhere. Ask `has_room` first."""
        task = asyncio.create_task(_attempt(work))
        self._started.add(task)
        task.add_done_callback(self._started.discard)

    async def _run(self) -> None:
        while self._waiting:
            await _attempt(self._waiting.popleft())

    async def idle(self) -> None:
        if tasks := self._tasks():
            await asyncio.wait(tasks)

    async def close(self) -> None:
        for task in self._tasks():
            task.cancel()
        await self.idle()

    def _tasks(self) -> list[asyncio.Task[None]]:
        return [task for task in (self._running, *self._started) if task]


async def _attempt(work: Callable[[], Awaitable[object]]) -> None:
    try:
        await work()
    except Exception as error:
        log.warning("background work failed: %r", error)

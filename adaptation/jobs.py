"""Work that is shared by all who ask for it, and that outlives them."""

import asyncio
from collections.abc import Callable, Coroutine
from time import monotonic
from typing import Any, TypeVar

from adaptation.images.pool import MediaError

_T = TypeVar("_T")
_MOST_REMEMBERED = 4096
_FAILURE_SECONDS = 300


class Jobs:
    """The adapter's running work, with its small results and its recent failures."""

    def __init__(self) -> None:
        self._tasks: set[asyncio.Task[Any]] = set()
        self._running: dict[str, asyncio.Task[Any]] = {}
        self._results: dict[str, Any] = {}
        self._failures: dict[str, tuple[float, str, bool]] = {}

    async def close(self) -> None:
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks, return_exceptions=True)

    def detach(self, work: Coroutine[Any, Any, _T]) -> asyncio.Task[_T]:
        """Run work that outlives its caller, but not the adapter."""
        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(self._forget)
        return task

    async def shared(
        self, key: str, subject: str, work: Callable[[], Coroutine[Any, Any, _T]]
    ) -> _T:
        """One job for all who ask while it runs. A hang or a crash is held against `subject`."""
        job: asyncio.Task[_T] | None = self._running.get(key)
        if job is None:
            if error := self.failure(key, subject):
                raise error
            job = self._running[key] = self.detach(self._watched(key, subject, work))
        await asyncio.wait([job])  # which, when cancelled, leaves the job running
        return job.result()

    def failure(self, key: str, subject: str) -> MediaError | None:
        """Why that job failed, if it did so in the last few minutes."""
        for name in (key, subject):
            until, reason, lasting = self._failures.get(name, (0, "", False))
            if reason and monotonic() < until:
                return MediaError(reason, lasting=lasting)
        return None

    async def remembered(self, key: str, work: Callable[[], Coroutine[Any, Any, _T]]) -> _T:
        """As `shared`, for a small result that is worth keeping."""
        result: _T | None = self._results.get(key)
        if result is None:
            result = await self.shared(key, key, work)
        _keep(self._results, key, result)
        return result

    async def _watched(
        self, key: str, subject: str, work: Callable[[], Coroutine[Any, Any, _T]]
    ) -> _T:
        try:
            return await work()
        except MediaError as error:
            # A refusal may be of this step alone. What hangs one step is likely to hang all.
            failure = (monotonic() + _FAILURE_SECONDS, str(error), error.lasting)
            _keep(self._failures, key if error.lasting else subject, failure)
            raise
        finally:
            del self._running[key]

    def _forget(self, task: asyncio.Task[Any]) -> None:
        self._tasks.discard(task)
        if not task.cancelled():
            task.exception()  # or asyncio logs a traceback when every caller has gone


def _keep(table: dict[str, _T], key: str, value: _T) -> None:
    table.pop(key, None)
    table[key] = value
    if len(table) > _MOST_REMEMBERED:
        del table[next(iter(table))]

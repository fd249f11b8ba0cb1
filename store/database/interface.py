"""What the store needs of a database, and the grouping of writes into shared commits.

Statements are written in PostgreSQL's dialect.
"""

import asyncio
import logging
import math
import secrets
from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Sequence
from contextlib import AbstractAsyncContextManager, suppress
from dataclasses import dataclass
from time import monotonic
from typing import Any, TypeVar

from mmscodecs.errors import Refusal

Row = Sequence[Any]
Item = TypeVar("Item")
Result = TypeVar("Result")

log = logging.getLogger(__name__)
_RETRY_AFTER = 1.0
_LULL = 0.01
"""A commit that someone waits for starts once nobody has joined it for this many seconds."""
_MOST_WAITING = 100_000
_CONFLICT_RETRIES = 3
EVERY_QUEUE = "*"


class StoreError(Exception):
    """The store cannot be used just now, or a row in it is damaged."""


class Away(StoreError):
    """The server cannot be reached or is not ready, which may pass."""


class Forbidden(StoreError):
    """The relay's role lacks a right."""


class Damaged(StoreError):
    """Stored bytes are not what was written. The rest of the store still works."""


class DirectoryError(StoreError):
    """The operator's subscriber database cannot be asked just now."""


class Conflict(StoreError):
    """The database undid the transaction to let another through. It may be run again."""


class Transaction(ABC):
    def __init__(self) -> None:
        self.heavy = False
        """Set this before statements that may take long, so that they leave the event loop."""
        self.due: dict[str, float] = {}
        self.announced: dict[str, float] = {}
        """The part of `due` that other agents are told of too."""
        self.if_committed: list[Callable[[], object]] = []
        self.if_in_doubt: list[Callable[[], object]] = []
        """Called if the store fails, when the commit may or may not have worked."""

    @abstractmethod
    async def run(self, sql: str, *values: object) -> Sequence[Row]: ...

    @abstractmethod
    async def many(self, sql: str, rows: Sequence[Row]) -> None: ...

    @abstractmethod
    async def lock(self, sql: str, *values: object) -> None:
        """Keep other writers from the rows that the query selects, taken in its order."""

    async def ensure_table(self, name: str, columns: str) -> None:
        await self.run(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")

    @abstractmethod
    async def take_turns(self, name: str) -> None:
        """Wait for any other transaction that gave this name to end."""

    def wake(self, queue: str, due: float, *, everywhere: bool = True) -> None:
        """Once committed, tell the dispatchers that the queue has work at that time.

        Those that are not told find it at their next look, within seconds.
        """
        if due < self.due.get(queue, math.inf):
            self.due[queue] = due
        if everywhere and due < self.announced.get(queue, math.inf):
            self.announced[queue] = due


Work = Callable[[Transaction, list[Item]], Awaitable[Sequence[Result] | None]]
"""Writes many items of one kind with few statements. It may give one result for each."""


@dataclass(slots=True)
class Write:
    item: Any
    done: "asyncio.Future[Any] | None"


Groups = dict[Work[Any, Any], list[Write]]


class Database(ABC):
    def __init__(self) -> None:
        self.agent = secrets.token_hex(6)
        """Marks the jobs that this process has claimed."""
        self.on_due: Callable[[str, float], None] = lambda queue, due: None
        self.write_fault = ""
        """Why a commit failed, until `check_health` finds that writing works again."""
        self._waiting: Groups = {}
        self._deadline = self._timer_at = math.inf
        self._newcomers = False
        """Whether a waiting writer has come since the timer was set."""
        self._timer: asyncio.Handle | None = None
        self._writer: asyncio.Task[None] | None = None

    @abstractmethod
    async def read(self, sql: str, *values: object, heavy: bool = False) -> Sequence[Row]: ...

    @abstractmethod
    async def look_up(self, sql: str, key: str) -> Row | None:
        """The one row whose first column `= $1`. Simultaneous calls may share a query."""

    @abstractmethod
    def transaction(self) -> AbstractAsyncContextManager[Transaction]:
        """Leaving the block without an error commits, and returns once that is on disk."""

    @abstractmethod
    async def living(self, agents: list[str]) -> set[str]:
        """Those of the agents whose process still runs."""

    @abstractmethod
    async def reclaim_space(self) -> None:
        """Remove what deleted rows have left on the disk."""

    @abstractmethod
    async def disconnect(self) -> None: ...

    def erased(self) -> None:  # noqa: B027 (a server looks after its own files)
        """Someone's content is being deleted, so `reclaim_space` has traces to remove."""

    def lack_of_room(self, size: int = 0) -> Refusal | None:
        """Why that many more bytes should not be taken in, if the disk is known to be too full."""
        return None

    def why_unwritable(self) -> str:
        """Empty while new messages can be stored."""
        refusal = self.lack_of_room()
        return self.write_fault or (refusal.reason if refusal else "")

    def require_room(self, size: int) -> None:
        if refusal := self.lack_of_room(size):
            raise refusal

    async def check_health(self) -> None:
        """Called every few seconds. A commit that changes nothing would prove nothing."""

        async def probe(transaction: Transaction) -> None:
            await transaction.run("DELETE FROM write_probes")
            await transaction.run("INSERT INTO write_probes VALUES ($1)", secrets.token_hex(6))

        if self.write_fault:
            with suppress(StoreError):
                await self.transact(probe)
                self.write_fault = ""

    def write(
        self, work: Work[Item, Result], item: Item, within: float = 0.0
    ) -> "asyncio.Future[Result]":
        """Commit the item. While others keep coming to share the sync, wait up to `within` s."""
        done: asyncio.Future[Result] = asyncio.get_running_loop().create_future()
        self._enqueue(work, Write(item, done), within)
        return done

    def write_behind(self, work: Work[Item, Any], item: Item, within: float) -> None:
        """Like `write`, with nobody waiting: while the store is down it is tried again."""
        self._enqueue(work, Write(item, None), within)

    async def transact(self, action: Callable[[Transaction], Awaitable[Result]]) -> Result:
        async def alone(transaction: Transaction, _: list[None]) -> list[Result]:
            return [await action(transaction)]

        return await self.write(alone, None)

    async def flush(self) -> None:
        """Wait until all that was written before has had its turn."""
        self._start()
        if self._writer:
            await asyncio.wait([self._writer])

    async def close(self) -> None:
        await self.flush()
        if self._timer:
            self._timer.cancel()
        if unwritten := sum(map(len, self._waiting.values())):
            log.error("the store closed with %d events unwritten", unwritten)
        await self.disconnect()

    def _enqueue(self, work: Work[Any, Any], write: Write, within: float) -> None:
        self._waiting.setdefault(work, []).append(write)
        now = monotonic()
        self._deadline = min(self._deadline, now + within)
        look_at = min(self._deadline, now + _LULL) if write.done else self._deadline
        if look_at < self._timer_at:
            self._set_timer(look_at, now)
        elif write.done:
            self._newcomers = True

    def _set_timer(self, at: float, now: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer_at, self._newcomers = at, False
        self._timer = asyncio.get_running_loop().call_later(at - now, self._start_unless_growing)

    def _start_unless_growing(self) -> None:
        now = monotonic()
        if self._newcomers and now + _LULL < self._deadline:
            self._set_timer(now + _LULL, now)
        else:
            self._start()

    def _start(self) -> None:
        self._deadline = 0.0
        if self._writer is None:
            self._writer = asyncio.create_task(self._write_while_due())

    async def _write_while_due(self) -> None:
        # What arrives during one sync goes in the next, so groups grow with the load.
        try:
            while self._deadline <= monotonic():
                groups, self._waiting = self._waiting, {}
                self._deadline = self._timer_at = math.inf
                if self._timer:
                    self._timer.cancel()
                if groups:
                    await self.commit(groups)
        finally:
            self._writer = None

    async def commit(self, groups: Groups) -> None:
        try:
            transaction, results = await self._attempt(groups, _CONFLICT_RETRIES)
        except Exception as error:
            if isinstance(error, StoreError) and not isinstance(error, Damaged):
                self._fail(groups, error)
            else:
                await self._isolate(groups, error)
        else:
            for writes, found in zip(groups.values(), results, strict=True):
                for index, write in enumerate(writes):
                    if write.done and not write.done.done():
                        write.done.set_result(found[index] if found else None)
            for action in transaction.if_committed:
                action()
            for queue, due in transaction.due.items():
                self.on_due(queue, due)

    async def _attempt(self, groups: Groups, retries: int) -> tuple[Transaction, list[Any]]:
        in_doubt: list[Callable[[], object]] = []
        try:
            async with self.transaction() as transaction:
                results, in_doubt = [], transaction.if_in_doubt
                for work, writes in groups.items():
                    transaction.heavy = False
                    results.append(await work(transaction, [write.item for write in writes]))
        except Conflict as error:
            if not retries:
                raise
            log.warning("a commit is tried again: %s", error)
            return await self._attempt(groups, retries - 1)
        except StoreError:
            for action in in_doubt:
                action()
            raise
        return transaction, results

    async def _isolate(self, groups: Groups, error: Exception) -> None:
        """One bad write must not fail those that only shared its commit."""
        singles = [(work, write) for work, writes in groups.items() for write in writes]
        if len(singles) > 1:
            for work, write in singles:
                await self.commit({work: [write]})
        elif (done := singles[0][1].done) is None:
            log.error("a write to the store was dropped: %r", error)
        elif not done.done():
            done.set_exception(error)

    def _fail(self, groups: Groups, error: StoreError) -> None:
        log.error("the store cannot be written: %s", error)
        self.write_fault = str(error)
        for work, writes in groups.items():
            behind = [write for write in writes if write.done is None]
            if len(behind) > _MOST_WAITING:
                log.error("%d events were dropped", len(behind) - _MOST_WAITING)
            newer = self._waiting.pop(work, [])
            for write in (*behind[:_MOST_WAITING], *newer):
                self._enqueue(work, write, _RETRY_AFTER)
            for write in writes:
                if write.done and not write.done.done():
                    write.done.set_exception(StoreError(str(error)))

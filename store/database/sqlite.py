"""The store on SQLite, in WAL mode, with every commit synced.

Short statements run on the event loop: they touch a few cached pages, and handing each to a thread
costs more than the statement. Whatever syncs, waits for a lock or handles many rows runs in one.
"""

import asyncio
import fcntl
import json
import logging
import math
import os
import re
import sqlite3
import time
from collections.abc import AsyncIterator, Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import asynccontextmanager, closing, contextmanager
from functools import cache
from pathlib import Path
from typing import Any

from mmscodecs.errors import Refusal
from store.database.interface import Database, Result, Row, StoreError, Transaction
from store.database.sqlite_room import Room
from store.database.text import all_storable, storable

_MANY_ROWS = 1024
_LOCK_WAIT_MS = 20_000
_DIALECT = (
    (r"= ANY\((\$\d+)\)", r"IN (SELECT value FROM json_each(\1))"),
    (r"FOR UPDATE( OF \w+)?( SKIP LOCKED)?", ""),  # a writer has the whole file
    (r"\$(\d+)", r"?\1"),
    (r"BIGSERIAL PRIMARY KEY", "INTEGER PRIMARY KEY AUTOINCREMENT"),
    (r"\bBYTEA\b", "BLOB"),
    (r"/\* PostgreSQL only \*/.*", ""),
    (r"ALTER TABLE .* SET STORAGE \w+", ""),
    (r' COLLATE "C"', ""),
    (r"/\* (WITHOUT ROWID) \*/", r"\1"),
)
# A commit writes each page that it touches twice, so a lone message costs less with small pages.
_PAGE_SIZE = 4096
_LAYOUT = f"PRAGMA page_size = {_PAGE_SIZE}; PRAGMA auto_vacuum = INCREMENTAL"
_SETTINGS = """
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = FULL;
    PRAGMA fullfsync = ON;
    PRAGMA secure_delete = ON;
    PRAGMA temp_store = MEMORY;
    PRAGMA cache_spill = OFF;
    PRAGMA cache_size = -8000;
    PRAGMA busy_timeout = 0;
"""
_SPARE_PAGES = 1024
_PAGES_FREED_AT_ONCE = 256
_EMPTY_LOG_EVERY = 10
log = logging.getLogger(__name__)


@cache
def _translate(sql: str) -> str:
    for pattern, replacement in _DIALECT:
        sql = re.sub(pattern, replacement, sql)
    return sql


def _store_error(error: sqlite3.Error) -> Exception:
    """Faults of the database, as opposed to those of one statement."""
    if isinstance(error, sqlite3.OperationalError) or type(error) is sqlite3.DatabaseError:
        return StoreError(str(error))
    return error


def _locks_of(path: Path) -> Path:
    path = path.resolve()
    return path.with_name(path.name + "-agents")


def running_agents(path: Path) -> set[str]:
    """The agents that have this store open."""
    running = set()
    for lock in _locks_of(path).glob("*"):
        try:
            with lock.open() as file:
                fcntl.flock(file, fcntl.LOCK_SH | fcntl.LOCK_NB)
        except BlockingIOError:
            running.add(lock.name)
        except FileNotFoundError:
            continue
    return running


@contextmanager
def _alone_in(folder: Path) -> Iterator[None]:
    descriptor = os.open(folder, os.O_RDONLY)
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX)
        yield
    finally:
        os.close(descriptor)


def _adopt_page_size(path: Path) -> None:
    """Rewrite a store of format 1. That also drops the deleted content which it still held."""
    with closing(sqlite3.connect(path, isolation_level=None)) as store:
        if store.execute("PRAGMA page_size").fetchone()[0] == _PAGE_SIZE:
            return
        try:
            store.executescript(
                f"PRAGMA journal_mode = DELETE; PRAGMA page_size = {_PAGE_SIZE}; VACUUM"
            )
        except sqlite3.OperationalError as error:
            log.warning(
                "%s is not rewritten with smaller pages until the next start: %s", path, error
            )


class _Connection:
    def __init__(self, path: Path) -> None:
        self.raw = sqlite3.connect(
            path, timeout=_LOCK_WAIT_MS / 1000, isolation_level=None, check_same_thread=False
        )
        self._thread = ThreadPoolExecutor(1, "sqlite")

    def run(self, sql: str, values: Sequence[object] = ()) -> list[Row]:
        values = storable(values)
        if "= ANY(" in sql:
            values = [json.dumps(value) if type(value) is list else value for value in values]
        try:
            return self.raw.execute(_translate(sql), values).fetchall()
        except sqlite3.Error as error:
            if str(error).startswith("Could not decode") and sql.lstrip().startswith("SELECT"):
                return self._read_leniently(sql, values)
            raise _store_error(error) from error

    def _read_leniently(self, sql: str, values: Sequence[object]) -> list[Row]:
        """One damaged value must not fail a query that reads many messages."""
        self.raw.text_factory = lambda data: data.decode(errors="replace")
        try:
            return self.run(sql, values)
        finally:
            self.raw.text_factory = str

    def many(self, sql: str, rows: Sequence[Row]) -> None:
        try:
            self.raw.executemany(_translate(sql), all_storable(rows))
        except sqlite3.Error as error:
            raise _store_error(error) from error

    def in_thread(self, call: Callable[..., Result], *arguments: Any) -> "asyncio.Future[Result]":
        return asyncio.get_running_loop().run_in_executor(self._thread, call, *arguments)

    async def close(self) -> None:
        await self.in_thread(self.raw.close)
        self._thread.shutdown()


class _Transaction(Transaction):
    def __init__(self, connection: _Connection) -> None:
        super().__init__()
        self._connection = connection

    async def run(self, sql: str, *values: object) -> Sequence[Row]:
        if self.heavy:
            return await self._connection.in_thread(self._connection.run, sql, values)
        return self._connection.run(sql, values)

    async def many(self, sql: str, rows: Sequence[Row]) -> None:
        if rows and (self.heavy or len(rows) > _MANY_ROWS):
            await self._connection.in_thread(self._connection.many, sql, rows)
        elif rows:
            self._connection.many(sql, rows)

    async def lock(self, sql: str, *values: object) -> None:
        """A writer has the whole file."""

    async def take_turns(self, name: str) -> None:
        """Writers always do."""


class Sqlite(Database):
    def __init__(self, path: Path) -> None:
        super().__init__()
        self._release: asyncio.Handle | None = None
        self._log_holds_erased, self._log_emptied_at = False, -math.inf
        self._path, self._locks = path, _locks_of(path)
        try:
            path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            self._locks.mkdir(exist_ok=True)
            # SQLite does not wait its turn to put a new file in WAL mode: it fails.
            with _alone_in(self._locks):
                if not path.exists():
                    path.touch(mode=0o600)
                for dead in {lock.name for lock in self._locks.iterdir()} - running_agents(path):
                    (self._locks / dead).unlink(missing_ok=True)
                # The system drops this lock when the process dies, which is how the others tell.
                self._alive = (self._locks / self.agent).open("w")
                fcntl.flock(self._alive, fcntl.LOCK_EX)
                self.room = Room(path.parent)
                if running_agents(path) == {self.agent}:
                    _adopt_page_size(path)
                self._writing = _Connection(path)
                # Setting it again would write, and a store must open on a full disk.
                if self._writing.raw.execute("PRAGMA auto_vacuum").fetchone() == (0,):
                    self._writing.raw.executescript(_LAYOUT)
                self._writing.raw.executescript(_SETTINGS)
                pages = self.room.log_size // self._pragma("page_size", self._writing)
                self._writing.run(f"PRAGMA wal_autocheckpoint = {pages}")
                self._writing.run(f"PRAGMA journal_size_limit = {2 * self.room.log_size}")
            self._quick, self._slow = _Connection(path), _Connection(path)
        except (OSError, sqlite3.Error) as error:
            # SQLite calls it an I/O error when the log's index finds no room.
            no_room = getattr(error, "sqlite_errorname", "") == "SQLITE_IOERR_SHMSIZE"
            cause = "the disk is full" if no_room else error
            raise StoreError(f"{path} cannot be opened: {cause}") from error

    async def read(self, sql: str, *values: object, heavy: bool = False) -> Sequence[Row]:
        if heavy:
            return await self._slow.in_thread(self._slow.run, sql, values)
        return self._read_now(sql, values)

    async def look_up(self, sql: str, key: str) -> Row | None:
        rows = self._read_now(sql, (key,))
        return rows[0] if rows else None

    def _read_now(self, sql: str, values: Sequence[object]) -> list[Row]:
        if self._release is None:
            # The reads of one turn of the loop share a snapshot, and the file locks that it costs.
            # Their requests had all arrived before it began, so it is fresh enough for each.
            self._quick.raw.execute("BEGIN")
            self._release = asyncio.get_running_loop().call_soon(self._end_snapshot)
        return self._quick.run(sql, values)

    def _end_snapshot(self) -> None:
        if self._release:
            self._release.cancel()
            self._release = None
            self._quick.raw.rollback()

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        connection = self._writing
        try:
            connection.run("BEGIN IMMEDIATE")
        except StoreError:
            await connection.in_thread(self._begin_after_other_writers)
        try:
            yield _Transaction(connection)
            await connection.in_thread(connection.run, "COMMIT")
            self._end_snapshot()
        except BaseException:
            await connection.in_thread(connection.raw.rollback)
            raise

    def _begin_after_other_writers(self) -> None:
        self._writing.run(f"PRAGMA busy_timeout = {_LOCK_WAIT_MS}")
        try:
            self._writing.run("BEGIN IMMEDIATE")
        finally:
            self._writing.run("PRAGMA busy_timeout = 0")

    async def living(self, agents: list[str]) -> set[str]:
        return running_agents(self._path).intersection(agents) if agents else set()

    def lack_of_room(self, size: int = 0) -> Refusal | None:
        return self.room.take(size)

    async def check_health(self) -> None:
        # Jobs are counted only when their number could matter.
        near = self.room.look() < 4 * self._path.stat().st_size + self.room.reserve
        counted = await self.read("SELECT count(*) FROM jobs", heavy=True) if near else [(0,)]
        self.room.jobs = counted[0][0]
        await super().check_health()

    def erased(self) -> None:
        self._log_holds_erased = True

    async def reclaim_space(self) -> None:
        # Free pages are zeroed already, and a busy relay would only ask for them again.
        spare, tight = self._pragma("freelist_count", self._quick), self.room.is_full
        if tight or spare > max(_SPARE_PAGES, self._pragma("page_count", self._quick) // 4):
            await self._shrink(keep=0 if tight else _SPARE_PAGES)
        rested = time.monotonic() > self._log_emptied_at + _EMPTY_LOG_EVERY
        if self._log_holds_erased and (rested or tight):
            self._log_holds_erased, self._log_emptied_at = False, time.monotonic()
            self._end_snapshot()
            if not await asyncio.to_thread(self._empty_log):
                self.erased()
            self.room.look()

    async def _shrink(self, keep: int) -> None:
        async def give_back(transaction: Transaction) -> None:
            await self._writing.in_thread(self._vacuum, min(pages, _PAGES_FREED_AT_ONCE))

        while (pages := self._pragma("freelist_count", self._quick) - keep) > 0:
            await self.transact(give_back)
            self.erased()  # the file shrinks only when the log is folded into it

    def _empty_log(self) -> bool:
        """The log keeps old pages until they are overwritten. False if a reader still needs it."""
        try:
            with closing(sqlite3.connect(self._path, timeout=0.1)) as other:
                other.execute("PRAGMA wal_checkpoint(PASSIVE)")  # most of it, holding up no writer
                return not other.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0]
        except sqlite3.Error as error:
            raise _store_error(error) from error

    @staticmethod
    def _pragma(name: str, connection: _Connection) -> int:
        return int(connection.run(f"PRAGMA {name}")[0][0])

    def _vacuum(self, pages: int) -> None:
        # Python steps this pragma once, and each step frees one page.
        for _ in range(pages):
            self._writing.run("PRAGMA incremental_vacuum(1)")

    async def disconnect(self) -> None:
        self._end_snapshot()
        for connection in (self._quick, self._slow, self._writing):
            await connection.close()
        (self._locks / self.agent).unlink(missing_ok=True)
        self._alive.close()

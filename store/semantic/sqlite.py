"""An SQLite file. Each statement opens it anew, and so reads the latest export."""

import asyncio
import sqlite3
import threading
from collections.abc import Callable, Sequence
from contextlib import closing
from pathlib import Path
from typing import TypeVar

from store.semantic.errors import SourceDown, SourceRefused
from store.semantic.query import Row, Table
from store.semantic.sqlite_tables import describe

_T = TypeVar("_T")
_MOST_THREADS = 2
_STEPS_BETWEEN_CHECKS = 10_000
_BARRED = (sqlite3.SQLITE_ATTACH, sqlite3.SQLITE_PRAGMA)
_OF_ONE_STATEMENT = (
    sqlite3.SQLITE_ERROR,
    sqlite3.SQLITE_ERROR_MISSING_COLLSEQ,
    sqlite3.SQLITE_AUTH,
    sqlite3.SQLITE_READONLY,
    sqlite3.SQLITE_MISMATCH,
    sqlite3.SQLITE_RANGE,
    sqlite3.SQLITE_TOOBIG,
)


class SqliteSource:
    dialect = "sqlite"

    def __init__(self, path: Path, timeout: float) -> None:
        self._path, self._timeout = path.absolute(), timeout
        self._threads = asyncio.Semaphore(_MOST_THREADS)
        self._tables: dict[str, Table] = {}
        self._edition: object = None

    async def table(self, name: str) -> Table | None:
        found = self._tables.get(name) or await self._ask(lambda db: describe(db, name))
        if found:
            self._tables[name] = found
        return found

    async def run(self, sql: str, values: Sequence[object]) -> list[Row]:
        def fetch(db: sqlite3.Connection) -> list[Row]:
            # `mode=ro` alone lets ATTACH and VACUUM INTO write other files.
            db.set_authorizer(lambda act, *_: sqlite3.SQLITE_DENY if act in _BARRED else 0)
            return db.execute(sql, values).fetchall()

        return await self._ask(fetch)

    async def _ask(self, work: Callable[[sqlite3.Connection], _T]) -> _T:
        name, given_up = f"SQLite at {self._path}", threading.Event()
        try:
            async with asyncio.timeout(self._timeout), self._threads:
                return await asyncio.to_thread(self._in_thread, work, given_up)
        except TimeoutError:
            raise SourceDown(f"{name}: no answer within {self._timeout:g} s") from None
        except OSError as error:
            raise SourceDown(f"{name}: {error.strerror}") from None
        except (sqlite3.Error, OverflowError, ValueError) as error:
            code = getattr(error, "sqlite_errorcode", sqlite3.SQLITE_ERROR)
            failure = SourceRefused if code in _OF_ONE_STATEMENT else SourceDown
            raise failure(f"{name}: {error}") from None
        finally:
            given_up.set()

    def _in_thread(self, work: Callable[[sqlite3.Connection], _T], given_up: threading.Event) -> _T:
        file, uri = self._path.stat(), f"{self._path.as_uri()}?mode=ro"
        with closing(sqlite3.connect(uri, self._timeout, uri=True)) as db:
            db.set_progress_handler(given_up.is_set, _STEPS_BETWEEN_CHECKS)
            edition = (file.st_ino, file.st_mtime_ns, *db.execute("PRAGMA schema_version"))
            if edition != self._edition:
                self._edition, self._tables = edition, {}
            return work(db)

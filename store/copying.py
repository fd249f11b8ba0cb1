"""Moving a SQLite store into an empty PostgreSQL one, in one transaction."""

import asyncio
import sqlite3
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

from store import terms
from store.database import schema
from store.database.interface import Database, Row, StoreError, Transaction
from store.database.sqlite import running_agents

_BATCH_ROWS = 5000
_BATCH_BYTES = 8 * 1024 * 1024
_SOURCE_TABLES = """
    SELECT name FROM sqlite_master
    WHERE type = 'table' AND name NOT GLOB 'sqlite_*' AND name != 'schema_version' ORDER BY name"""
_TARGET_TABLES = """
    SELECT tablename FROM pg_tables
    WHERE schemaname = current_schema() AND tablename != 'schema_version' ORDER BY tablename"""


async def copy_store(path: Path, target: Database, now: float) -> dict[str, int]:
    """The number of rows in each table. The source is left as it is."""
    if not path.is_file():
        raise StoreError(f"there is no SQLite store at {path}")
    _require_unused(path)
    try:
        with closing(sqlite3.connect(path, isolation_level=None, check_same_thread=False)) as file:
            file.execute("BEGIN IMMEDIATE")  # nobody may write until the copy is done
            async with target.transaction() as transaction:
                counts = await _copy(file, transaction, now)
                _require_unused(path)
    except sqlite3.Error as error:
        raise StoreError(f"{path} cannot be read as a store: {error}") from None
    return counts


def _require_unused(path: Path) -> None:
    if running_agents(path):
        raise StoreError(f"a relay is still using {path}: stop it first")


async def _copy(source: sqlite3.Connection, target: Transaction, now: float) -> dict[str, int]:
    version = source.execute("SELECT max(version) FROM schema_version").fetchone()[0] or 0
    schema.require_readable(version)
    await target.run("SET LOCAL idle_in_transaction_session_timeout = 0")
    await target.run("SET LOCAL enable_seqscan = on")
    await schema.upgrade(target, schema.MIGRATIONS[:version])
    for (table,) in await target.run(_TARGET_TABLES):
        await target.run(f"LOCK TABLE {_quoted(table)} IN EXCLUSIVE MODE")
        if await target.run(f"SELECT 1 FROM {_quoted(table)} LIMIT 1"):
            raise StoreError(f"the target is not empty: its table {table} has rows")
    tables = [table for (table,) in source.execute(_SOURCE_TABLES)]
    counts = {table: await _copy_table(source, target, table) for table in tables}
    for table, last in source.execute("SELECT name, seq FROM sqlite_sequence WHERE seq > 0"):
        (key,) = source.execute("SELECT name FROM pragma_table_info(?) WHERE pk", [table])
        sql = "SELECT setval(pg_get_serial_sequence($1, $2), $3)"
        await target.run(sql, _quoted(table), key[0], last)
    release = "UPDATE jobs SET agent = NULL, due = $1 WHERE agent IS NOT NULL"
    await target.run(release, now - terms.HEAD_START)
    await schema.upgrade(target)
    return counts


async def _copy_table(source: sqlite3.Connection, target: Transaction, table: str) -> int:
    name = _quoted(table)
    cursor = source.execute(f"SELECT * FROM {name}")
    columns = [_quoted(column[0]) for column in cursor.description]
    places = ", ".join(f"${index + 1}" for index in range(len(columns)))
    insert = f"INSERT INTO {name} ({', '.join(columns)}) VALUES ({places})"
    while rows := await asyncio.to_thread(_batch, cursor):
        try:
            await target.many(insert, rows)
        except Exception as error:
            reason = str(error).partition("\n")[0]
            raise StoreError(f"table {table} cannot be copied: {reason}") from None
    count = f"SELECT count(*) FROM {name}"
    (expected,) = await asyncio.to_thread(lambda: source.execute(count).fetchone())
    ((arrived,),) = await target.run(count)
    if arrived != expected:
        raise StoreError(f"table {table} has {expected} rows, but {arrived} arrived")
    return int(arrived)


def _batch(cursor: Iterator[Row]) -> list[Row]:
    rows, size = [], 0
    for row in cursor:
        rows.append(row)
        size += sum(len(value) for value in row if isinstance(value, str | bytes))
        if len(rows) == _BATCH_ROWS or size >= _BATCH_BYTES:
            break
    return rows


def _quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'

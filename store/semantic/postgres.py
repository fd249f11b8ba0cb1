"""A PostgreSQL database, or a replica. A connection in any doubt is dropped."""

import asyncio
import math
from collections.abc import Sequence

from store.database.postgres_connecting import Connection, connect
from store.database.postgres_sessions import FAULTS, Server
from store.semantic.errors import SourceDown, SourceRefused
from store.semantic.query import Kind, Row, Table

_MOST_CONNECTIONS = 4
_OF_ONE_STATEMENT = ("0A", "21", "22", "25", "2F", "38", "39", "3F", "42", "54", "P0")
_KINDS = dict.fromkeys(("smallint", "integer", "bigint"), Kind.NUMBER) | {"boolean": Kind.FLAG}
_COLUMNS = """
SELECT a.attname, a.atttypid::regtype::text, a.attnum, a.attnotnull, c.collisdeterministic,
    current_setting('server_encoding') = 'UTF8' AND CASE c.collprovider
        WHEN 'd' THEN d.datcollate IN ('C', 'POSIX')
            AND coalesce(to_jsonb(d) ->> 'datlocprovider', 'c') = 'c'
        ELSE c.collprovider = 'c' AND c.collcollate IN ('C', 'POSIX') END
FROM pg_attribute a LEFT JOIN pg_collation c ON c.oid = a.attcollation, pg_database d
WHERE a.attrelid = to_regclass(quote_ident($1)) AND a.attnum > 0 AND NOT a.attisdropped
    AND d.datname = current_database()
ORDER BY a.attnum"""
# An index does not cover the tables that inherit from its own.
_KEYS = """
SELECT (i.indkey::int2[])[0:i.indnkeyatts - 1] FROM pg_index i JOIN pg_class t ON t.oid = i.indrelid
WHERE t.oid = to_regclass(quote_ident($1)) AND i.indisunique AND i.indisvalid AND i.indpred IS NULL
    AND (t.relkind = 'p' OR NOT t.relhassubclass)
ORDER BY i.indisprimary DESC, i.indexrelid"""


class PostgresSource:
    dialect = "postgres"

    def __init__(self, url: str, timeout: float) -> None:
        server = Server(url, "")
        self._url, self._explain, self._timeout = server.url, server.explain, timeout
        self._begin = f"BEGIN READ ONLY; SET LOCAL statement_timeout = {math.ceil(timeout * 1000)}"
        self._room = asyncio.Semaphore(_MOST_CONNECTIONS)
        self._idle: list[Connection] = []
        self._tables: dict[str, Table] = {}

    async def table(self, name: str) -> Table | None:
        if name in self._tables:
            return self._tables[name]
        kinds, usable = {}, {}
        for column, type_name, place, required, exact, in_order in await self.run(_COLUMNS, [name]):
            kinds[column] = _KINDS.get(type_name, Kind.OPAQUE)
            if type_name in ("text", "character varying") and exact:
                kinds[column] = Kind.TEXT if in_order else Kind.NAME
            if required and (kinds[column] is not Kind.OPAQUE or type_name == "uuid"):
                usable[place] = column
        if not kinds:
            return None
        keys = [key for (key,) in await self.run(_KEYS, [name]) if usable.keys() >= set(key)]
        self._tables[name] = Table(name, kinds, tuple(usable[p] for key in keys[:1] for p in key))
        return self._tables[name]

    async def run(self, sql: str, values: Sequence[object]) -> list[Row]:
        try:
            async with asyncio.timeout(self._timeout), self._room:
                connection = await self._begun()
                try:
                    rows = await connection.fetch(sql, *values)
                    await connection.execute("ROLLBACK")  # which also undoes any set_config
                except BaseException:
                    connection.terminate()
                    raise
                self._idle.append(connection)
                return list(map(tuple, rows))
        except (*FAULTS, ValueError) as error:
            self._tables = {}  # they may have been altered
            refused = (getattr(error, "sqlstate", None) or "")[:2] in _OF_ONE_STATEMENT
            failure = SourceRefused if refused or isinstance(error, ValueError) else SourceDown
            raise failure(self._explain(error)) from None

    def close(self) -> None:
        while self._idle:
            self._idle.pop().terminate()

    async def _begun(self) -> Connection:
        """An idle connection may have died unnoticed, and then the next one is tried."""
        while True:
            used = bool(self._idle)
            connection = self._idle.pop() if used else await self._connect()
            try:
                await connection.execute(self._begin)
            except BaseException as error:
                connection.terminate()
                if not (used and isinstance(error, FAULTS)):
                    raise
            else:
                return connection

    async def _connect(self) -> Connection:
        name = self._url.parameters.get("application_name", "mmsrelay directory")
        return await connect(self._url, name, {}, self._timeout, statement_cache_size=0)

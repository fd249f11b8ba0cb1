"""The store on PostgreSQL, which many agents share.

Transactions are READ COMMITTED. Each locks rows in one order, so that none deadlocks: deliveries by
token, then their jobs, then messages by id. Whoever locks a job without its delivery skips those
that are locked.
"""

import zlib
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager, suppress
from typing import Any

from store.database.interface import Database, Groups, Row, StoreError, Transaction
from store.database.lookups import Lookups
from store.database.postgres_sessions import ANSWER_WITHIN, Pool, Server, Session
from store.database.postgres_watch import Watch, lock_of, notices
from store.database.text import all_storable, storable

_ROWS_AT_ONCE = 1000
_LONGEST_STATEMENT = 60
# These statements all go by an index, whatever their values, so one plan serves many calls.
_BY_INDEX = {"plan_cache_mode": "force_generic_plan"} | {
    f"enable_{method}": "off" for method in ("seqscan", "bitmapscan", "hashjoin", "mergejoin")
}


class _Transaction(Transaction):
    def __init__(self, session: Session) -> None:
        super().__init__()
        self._ask, self._connection = session.ask, session.connection

    async def run(self, sql: str, *values: object) -> Sequence[Row]:
        rows: list[Any] = await self._ask(self._connection.fetch(sql, *storable(values)))
        return rows

    async def many(self, sql: str, rows: Sequence[Row]) -> None:
        for start in range(0, len(rows), _ROWS_AT_ONCE):
            some = all_storable(rows[start : start + _ROWS_AT_ONCE])
            await self._ask(self._connection.executemany(sql, some))

    async def lock(self, sql: str, *values: object) -> None:
        await self.run(f"SELECT count(*) FROM ({sql} FOR UPDATE) locked", *values)

    async def ensure_table(self, name: str, columns: str) -> None:
        # Even with IF NOT EXISTS, the statement needs the right to create.
        if not (await self.run("SELECT to_regclass($1) IS NOT NULL", name))[0][0]:
            await super().ensure_table(name, columns)

    async def take_turns(self, name: str) -> None:
        await self.run("SELECT pg_advisory_xact_lock($1)", zlib.crc32(name.encode()))


class Postgres(Database):
    def __init__(self, url: str) -> None:
        super().__init__()
        self._server = server = Server(url, self.agent)
        self.name = server.name
        self._writing = Pool(server, 1, _LONGEST_STATEMENT, _BY_INDEX)
        self._quick = Pool(server, 3, ANSWER_WITHIN + 2, _BY_INDEX)
        self._slow = Pool(server, 2, _LONGEST_STATEMENT, {})
        pools = (self._writing, self._quick, self._slow)
        self._watch = Watch(server, self.agent, pools, lambda queue, due: self.on_due(queue, due))
        self._lookups: dict[str, Lookups] = {}
        # With this lock, a commit that lost its connection has ended before the next one begins.
        self._begin = f"BEGIN; SELECT pg_advisory_xact_lock({-lock_of(self.agent)})"

    @classmethod
    async def open(cls, url: str) -> "Postgres":
        database = cls(url)
        await database._watch.start()
        return database

    async def read(self, sql: str, *values: object, heavy: bool = False) -> Sequence[Row]:
        return await (self._slow if heavy else self._quick).fetch(sql, storable(values))

    async def look_up(self, sql: str, key: str) -> Row | None:
        if sql not in self._lookups:
            several = sql.replace("= $1", "= ANY($1)")
            self._lookups[sql] = Lookups(lambda keys: self.read(several, keys))
        return await self._lookups[sql].ask(key)

    @asynccontextmanager
    async def transaction(self) -> AsyncIterator[Transaction]:
        session = await self._writing.take()
        connection = session.connection
        try:
            await session.renew_plans()
            await session.ask(connection.execute(self._begin))
            yield (transaction := _Transaction(session))
            # If the answer to this is lost, the caller gets StoreError though it may have worked.
            await session.ask(
                connection.execute(notices(self.agent, transaction.announced) + "COMMIT")
            )
        except Exception:
            with suppress(StoreError):
                await session.ask(connection.execute("ROLLBACK"))
            raise
        except BaseException:
            connection.terminate()
            raise
        finally:
            self._writing.give_back(session)

    async def commit(self, groups: Groups) -> None:
        # Two kinds of work in one transaction would break the order of its locks.
        for work, writes in groups.items():
            await super().commit({work: writes})

    async def living(self, agents: list[str]) -> set[str]:
        others = [lock_of(agent) for agent in agents if agent != self.agent]
        if not others or self._watch.just_returned:
            return set(agents)
        sql = "SELECT key FROM unnest($1::bigint[]) key WHERE pg_try_advisory_xact_lock(key)"
        free = {key for (key,) in await self.read(sql, others)}
        return {agent for agent in agents if lock_of(agent) not in free}

    async def reclaim_space(self) -> None:
        """Autovacuum does it."""

    async def disconnect(self) -> None:
        await self._watch.stop()

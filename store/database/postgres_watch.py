"""The connection that shows this agent alive, hears of new jobs, and notices an outage."""

import asyncio
import itertools
import logging
import math
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from urllib.parse import quote, unquote

from store.database.interface import EVERY_QUEUE, StoreError
from store.database.postgres_sessions import ANSWER_WITHIN, FAULTS, SILENCE, Pool, Server

log = logging.getLogger(__name__)
_CHANNEL = "mmsrelay_due"
_BEAT_EVERY = 1.0
_RECONNECT_EVERY = 0.25
_OTHERS_RETURN_WITHIN = 5.0
# The server's own time-outs miss an agent that froze half-way through sending a statement.
_END_ABANDONED_TRANSACTIONS = f"""
    SELECT pg_terminate_backend(pid) FROM pg_stat_activity
    WHERE datname = current_database() AND usename = current_user
        AND application_name ~ '^mmsrelay [0-9a-f]+$'
        AND xact_start < now() - interval '{SILENCE} seconds'
        AND application_name NOT IN (
            SELECT a.application_name FROM pg_stat_activity a JOIN pg_locks l USING (pid)
            WHERE l.locktype = 'advisory' AND l.mode = 'ShareLock')"""


def lock_of(agent: str) -> int:
    """The advisory lock that an agent holds for as long as it lives."""
    return int(agent, 16)


def notices(agent: str, due: Mapping[str, float]) -> str:
    """Statements that wake the other agents. Quoting leaves nothing special to SQL."""
    return "".join(f"NOTIFY {_CHANNEL}, '{agent} {at} {quote(q)}';" for q, at in due.items())


class Watch:
    def __init__(
        self, server: Server, agent: str, pools: Sequence[Pool], wake: Callable[[str, float], None]
    ) -> None:
        self._server = server
        self._agent = agent
        self._pools = pools
        self._wake = wake
        self._returned_at = -math.inf

    @property
    def just_returned(self) -> bool:
        """After an outage, agents that live may not have their locks back yet."""
        return time.monotonic() < self._returned_at + _OTHERS_RETURN_WITHIN

    async def start(self) -> None:
        await self._attach()
        self._task = asyncio.create_task(self._run())

    async def stop(self) -> None:
        self._task.cancel()
        await asyncio.wait([self._task])
        with suppress(*FAULTS):
            await self._ask("SELECT pg_advisory_unlock_all()")
            await self._connection.close(timeout=ANSWER_WITHIN)
        self._fail(f"{self._server.name}: the store is closed")

    async def _attach(self) -> None:
        self._connection = await self._server.connect({"idle_session_timeout": f"{SILENCE}s"})
        self._lost = lost = asyncio.Event()
        self._connection.add_termination_listener(lambda _: lost.set())
        try:
            encoding = self._connection.get_settings().server_encoding
            if encoding not in ("UTF8", "SQL_ASCII"):
                raise StoreError(f"{self._server.name} has encoding {encoding}, and needs UTF8")
            async with asyncio.timeout(ANSWER_WITHIN):
                await self._connection.add_listener(_CHANNEL, self._heard)
            # Shared, since the server may not yet have ended this agent's previous session.
            await self._ask(f"SELECT pg_advisory_lock_shared({lock_of(self._agent)})")
        except FAULTS as error:
            raise self._server.drop(self._connection, error) from None
        except BaseException:
            self._connection.terminate()
            raise

    async def _run(self) -> None:
        while True:
            try:
                await self._beat()
            except FAULTS as error:
                self._fail(self._server.explain(error))
            log.error("the store is away: %s", self._server.outage)
            while self._server.outage:
                try:
                    await self._attach()
                    self._server.outage = ""
                except StoreError as error:
                    self._fail(str(error))
                    await asyncio.sleep(_RECONNECT_EVERY)
            log.warning("the store is back: %s", self._server.name)
            self._returned_at = time.monotonic()
            self._wake(EVERY_QUEUE, -math.inf)  # notifications were missed

    async def _beat(self) -> None:
        for count in itertools.count(1):
            with suppress(TimeoutError):
                async with asyncio.timeout(_BEAT_EVERY):
                    await self._lost.wait()
            await self._ask("SELECT 1" if count % 5 else _END_ABANDONED_TRANSACTIONS)
            for pool in self._pools:
                pool.drop_overdue()

    async def _ask(self, sql: str) -> None:
        async with asyncio.timeout(ANSWER_WITHIN):
            await self._connection.execute(sql)

    def _fail(self, reason: str) -> None:
        self._server.outage = reason
        self._connection.terminate()
        for pool in self._pools:
            pool.drop_all()

    def _heard(self, _: object, pid: int, channel: str, payload: object) -> None:
        with suppress(ValueError):
            agent, due, queue = str(payload).split(" ")
            if agent != self._agent:
                self._wake(unquote(queue), float(due))

"""Connections to PostgreSQL, and what their errors mean.

asyncpg's own pool spends a task and a query on each release, and waits for a frozen server when it
cancels a statement. Here a connection in any doubt is dropped instead.
"""

import asyncio
import math
import os
import time
from collections.abc import Awaitable, Mapping
from typing import Any

import asyncpg

from store.database.interface import Away, Conflict, Forbidden, Result, StoreError
from store.database.postgres_connecting import Connection, connect, may_pass, warn_once
from store.database.postgres_url import PostgresUrl

ANSWER_WITHIN = 3.0
_PLAN_LIFE = 1.0
SILENCE = 10
"""After this many seconds without a word from an agent, the server ends its hold on anything."""
FAULTS = (OSError, asyncpg.PostgresError, asyncpg.InterfaceError, asyncpg.InternalClientError)
_LOST = (
    OSError,
    asyncpg.PostgresConnectionError,
    asyncpg.AdminShutdownError,
    asyncpg.CrashShutdownError,
)
_OF_ONE_STATEMENT = ("21", "22", "23", "54")  # SQLSTATE classes: the values are at fault
_SETTINGS = {
    "synchronous_commit": "on",
    "default_transaction_isolation": "read committed",
    "idle_in_transaction_session_timeout": f"{SILENCE}s",
    "tcp_keepalives_idle": "30",
    "jit": "off",
}


class Server:
    """The store's server, as one agent sees it."""

    def __init__(self, url: str, agent: str) -> None:
        self.url = PostgresUrl.parse(url)
        self.name = f"PostgreSQL at {self.url.place}"
        self.outage = ""
        """While the server is known to be away, why. Calls then fail at once."""
        self._agent = agent

    async def connect(self, settings: Mapping[str, str]) -> Connection:
        if "application_name" in self.url.parameters:
            warning = "application_name in its URL has no effect: agents know each other by theirs"
            warn_once(self.url.place, warning)
        try:
            return await connect(
                self.url,
                f"mmsrelay {self._agent}",
                {**_SETTINGS, **settings},
                ANSWER_WITHIN,
                target_session_attrs="primary",
                max_cached_statement_lifetime=0,
            )
        except (*FAULTS, ValueError, asyncpg.TargetServerAttributeNotMatched) as error:
            failure = Away if may_pass(error, self.url) else StoreError
            raise failure(self.explain(error)) from None

    def drop(self, connection: Connection, error: Exception) -> StoreError:
        """End a connection on which a statement failed, and give the failure in our terms."""
        lost = isinstance(error, _LOST) or connection.is_closed()
        connection.terminate()
        if isinstance(error, asyncpg.InsufficientPrivilegeError):
            return Forbidden(self.explain(error))
        return (Away if lost else StoreError)(self.explain(error))

    def explain(self, error: Exception) -> str:
        reason = str(error).partition("\n")[0]
        if isinstance(error, TimeoutError):
            reason = "no answer"
        elif isinstance(error, ConnectionError) and error.errno:
            reason = os.strerror(error.errno)
        return f"{self.name}: {reason or type(error).__name__}"


class Session:
    """A connection, which turns the driver's errors into the store's."""

    def __init__(self, server: Server, connection: Connection) -> None:
        self.connection = connection
        self.asked_at = math.inf
        self._planned_at = time.monotonic()
        self._server = server

    async def renew_plans(self) -> None:
        """A plan made for nearly empty tables reads them whole, also once a broadcast is in."""
        if (now := time.monotonic()) > self._planned_at + _PLAN_LIFE:
            self._planned_at = now
            await self.ask(self.connection.execute("DISCARD PLANS"))

    async def ask(self, statement: Awaitable[Result]) -> Result:
        self.asked_at = time.monotonic()
        try:
            return await statement
        except FAULTS as error:
            kind = (getattr(error, "sqlstate", None) or "")[:2]
            if kind in _OF_ONE_STATEMENT:
                raise
            if kind == "40":
                raise Conflict(self._server.explain(error)) from None
            failure = self._server.drop(self.connection, error)
            raise Away(self._server.outage) if self._server.outage else failure from None
        except asyncio.CancelledError:
            self.connection.terminate()
            raise
        finally:
            self.asked_at = math.inf


class Pool:
    """Up to `size` sessions, opened as they are needed."""

    def __init__(
        self, server: Server, size: int, patience: float, settings: Mapping[str, str]
    ) -> None:
        self._server = server
        self._patience = patience
        self._settings = settings
        self._room = asyncio.Semaphore(size)
        self._idle: list[Session] = []
        self._busy: set[Session] = set()

    async def take(self) -> Session:
        await self._room.acquire()
        try:
            if self._server.outage:
                raise Away(self._server.outage)
            while self._idle and self._idle[-1].connection.is_closed():
                self._idle.pop()
            if self._idle:
                session = self._idle.pop()
            else:
                session = Session(self._server, await self._server.connect(self._settings))
        except BaseException:
            self._room.release()
            raise
        self._busy.add(session)
        return session

    def give_back(self, session: Session) -> None:
        self._busy.remove(session)
        self._idle.append(session)
        self._room.release()

    async def fetch(self, sql: str, values: list[Any]) -> list[Any]:
        session = await self.take()
        try:
            await session.renew_plans()
            return await session.ask(session.connection.fetch(sql, *values))
        finally:
            self.give_back(session)

    def drop_overdue(self) -> None:
        """One connection may hang while the server answers on the others."""
        for session in self._busy:
            if session.asked_at < time.monotonic() - self._patience:
                session.connection.terminate()

    def drop_all(self) -> None:
        for session in (*self._idle, *self._busy):
            session.connection.terminate()

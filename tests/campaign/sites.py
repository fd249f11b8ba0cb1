"""The relays under test, and the processes of theirs that can be killed."""

import asyncio
import sqlite3
import time
from contextlib import AsyncExitStack, asynccontextmanager, closing, suppress
from functools import partial

import asyncpg
import psutil

from relay.lab.network import free_address
from relay.lab.postgres import PostgresFailed, postgres_server
from relay.lab.process import relay_process, server_process
from tests.campaign.history import Charge, Row
from tests.operators import OURS, THEIRS, Operator
from tests.peers import program

_CHARGES = "SELECT record, message_id, recipient FROM charges"
_ROWS = """SELECT recipient, state, cause, EXISTS (SELECT 1 FROM jobs WHERE token = d.token)
    FROM deliveries d"""
_STARTS = 30
_ORPHANS_END_WITHIN = 60


def _lives(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def _freeze_and_list_children(process):
    """Until the signal has taken effect, it could start a child that the list would lack."""
    process.suspend()
    while process.status() not in (psutil.STATUS_STOPPED, psutil.STATUS_ZOMBIE):
        time.sleep(0.001)
    return process.children()


class Server:
    """A child process that is started again after each kill."""

    def __init__(self, launch):
        self._launch, self._stack, self._process = launch, AsyncExitStack(), None
        self.up, self.turn = False, asyncio.Lock()
        """Whoever kills it holds the lock."""

    async def start(self):
        for left in reversed(range(_STARTS)):
            try:
                self._process = await self._stack.enter_async_context(self._launch())
                break
            except RuntimeError:  # an agent does not start while its database is away
                if not left:
                    raise
        self.up = True

    async def stop(self):
        await self._stack.aclose()

    async def kill(self, children_too=False):
        self.up, victim = False, psutil.Process(self._process.pid)
        orphans = _freeze_and_list_children(victim)
        for process in (*(orphans if children_too else ()), victim):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        await self._process.wait()
        async with asyncio.timeout(_ORPHANS_END_WITHIN):  # a supervisor's workers hold its ports
            while any(map(_lives, orphans)):
                await asyncio.sleep(0.05)
        await self.stop()
        await self.start()

    def processes(self):
        with suppress(psutil.NoSuchProcess):
            own = psutil.Process(self._process.pid)
            return [own, *own.children(recursive=True)]
        return []

    def descendants(self, module):
        found = []
        for child in self.processes() if self.up else ():
            with suppress(psutil.NoSuchProcess):
                if module in child.cmdline():
                    found.append(child)
        return found


class Site:
    """Agents that share a store."""

    def __init__(self, net, folder, names, **more):
        self._folder, self.agents, self.urls = folder / names[0], [], []
        self.mailers = {}
        """The peer's SMTP client for each agent, by the agent's URL."""
        peer = {"id": "theirs", "prefixes": ["+44"], "domain": THEIRS, "allow": ["127.0.0.1/32"]}
        more["peers"] = [peer | {"smtp": net.peer.address}]
        for name in names:
            own = {"listen": free_address(), "admin": {"listen": free_address()}}
            mailer = self.mailers[f"http://{own['listen']}"] = Operator()
            own["smtp"] = {"listen": mailer.relay_address, "domain": OURS}
            self.urls.append(f"http://{own['listen']}")
            settings = net.settings(folder / name) | own | {"public_url": self.urls[0]} | more
            self.agents.append(Server(partial(relay_process, folder / name, settings)))

    async def start(self, stack):
        for agent in self.agents:
            stack.push_async_callback(agent.stop)
        await asyncio.gather(*(agent.start() for agent in self.agents))

    async def charges(self):
        return [Charge(*row) for row in await self._read(_CHARGES)]

    async def rows(self):
        return [Row(*row) for row in await self._read(_ROWS)]

    async def until_slicing(self, kind):
        """Return once the store has begun that kind of bulk change."""
        while True:
            with suppress(sqlite3.Error, asyncpg.PostgresError, asyncpg.InterfaceError, OSError):
                async with self._reader() as read:
                    while not await read(f"SELECT 1 FROM bulk_changes WHERE kind = '{kind}'"):
                        await asyncio.sleep(0.002)
                    return
            await asyncio.sleep(0.05)

    async def _read(self, sql):
        async with self._reader() as read:
            return await read(sql)

    @asynccontextmanager
    async def _reader(self):
        async def read(sql):
            return database.execute(sql).fetchall()

        # Read-only, so that it recovers nothing and folds no log in the relay's place.
        path = self._folder / "data" / "store.db"
        with closing(sqlite3.connect(f"file:{path}?mode=ro", timeout=0.1, uri=True)) as database:
            yield read


class Cluster(Site):
    """Two agents on PostgreSQL and Redis."""

    def __init__(self, net, folder, stack):
        self._postgres = stack.enter_context(postgres_server())
        self._url, address = self._postgres.new_database(), free_address()
        host, port = address.split(":")
        redis = [program("redis-server"), "--bind", host, "--port", port, "--save", ""]
        self.cache = Server(partial(server_process, redis, address, folder / "cache.log"))
        shared = {"store": {"url": self._url}, "cache": {"backend": f"redis://{address}"}}
        super().__init__(net, folder, ("a", "b"), **shared)

    async def start(self, stack):
        stack.push_async_callback(self.cache.stop)
        await self.cache.start()
        await super().start(stack)

    def kill_database(self):
        """SIGKILL for the server and all its backends. The next start frees their shared memory."""
        (server, *_) = self._postgres.processes()
        for process in (*_freeze_and_list_children(server), server):
            with suppress(psutil.NoSuchProcess):
                process.kill()
        self._postgres.kill()
        for left in reversed(range(_STARTS)):
            try:
                return self._postgres.start()
            except PostgresFailed:  # a dying backend still holds the shared memory
                if not left:
                    raise

    @asynccontextmanager
    async def _reader(self):
        connection = await asyncpg.connect(self._url)
        try:
            yield connection.fetch
        finally:
            connection.terminate()

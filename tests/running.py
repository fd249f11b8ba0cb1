"""A real relay in the test's own process, with a virtual clock, in a network on loopback."""

import asyncio
import io
import json
import time
from contextlib import asynccontextmanager
from unittest import mock

from aiohttp import web

from mmscodecs.message import Limits, text_part
from mmscodecs.mm7 import envelope
from proxylets import rate_limit
from relay.config.file import load
from relay.lab.network import Network, network, number
from relay.service import start
from store.clock import VirtualClock

ALICE, BOB, CAROL, DAVE = (number(1230001 + n) for n in range(4))
HELLO = (text_part("hello"),)
PATIENCE = 20


class Faulty(Network):
    """`answers[path]` is a list of (status, body) to give before the path works again."""

    def __init__(self, session):
        super().__init__(session)
        self.answers = {}
        self.paths = []

    async def handle(self, request):
        self.paths.append(request.path)
        if self.answers.get(request.path):
            status, body = self.answers[request.path].pop(0)
            return web.Response(status=status, body=body, content_type="text/xml")
        return await super().handle(request)


async def until(condition):
    """Let the relay's sockets and threads run until the condition holds."""
    async with asyncio.timeout(PATIENCE):
        while not (await found if asyncio.iscoroutine(found := condition()) else found):
            await asyncio.sleep(0.002)


class Running:
    def __init__(self, net, relay, clock, log, config_path):
        self.net, self.relay, self.clock, self.config_path = net, relay, clock, config_path
        self.config, self.services, self.store = relay.config, relay.services, relay.services.store
        self.url = f"http://{self.config.listen}"
        self._log = log

    def phone(self, its_number, model="", **more):
        return self.net.handset(its_number, model, self.url, **more)

    async def mm7(self, operation, fields, parts=(), login="news:news-secret"):
        return await self.net.mm7(operation, fields, parts, login, self.url)

    async def push(self, its_number):
        """The headers of the next notification or report for that number."""
        return (await asyncio.wait_for(self.net.pushes[its_number].get(), PATIENCE)).headers

    async def receive(self, its_number, model=""):
        """Fetch the next message, and acknowledge it."""
        push, phone = await self.push(its_number), self.phone(its_number, model)
        message = await phone.fetch(push["content-location"])
        await phone.acknowledge(push["transaction-id"])
        return message

    async def vasp_call(self):
        content_type, body = await asyncio.wait_for(self.net.vasp_calls.get(), PATIENCE)
        return envelope.read(content_type, body, Limits(), envelope.Heading())

    async def rows(self, sql, *values):
        await self.relay.agent.receipts.catch_up()
        await self.store.database.flush()
        return [tuple(row) for row in await self.store.database.read(sql, *values)]

    async def charges(self):
        return [
            record for (record,) in await self.rows("SELECT record FROM charges ORDER BY sequence")
        ]

    async def settled(self):
        """Wait until every job that is due has had its turn, but for those of a paused link."""
        sql = "SELECT DISTINCT queue, agent FROM jobs WHERE due <= $1 OR agent IS NOT NULL"

        async def idle():
            paused = {
                (name, None)
                for name, runner in self.relay.dispatcher.runners.items()
                if runner.paused
            }
            return set(await self.rows(sql, self.clock.now())) <= paused

        await until(idle)

    async def later(self, seconds):
        await self.settled()
        self.clock.advance(seconds)
        await self.store.sweeper.sweep()
        await self.settled()

    async def metrics(self):
        return await self.net.metrics(f"http://{self.config.admin.listen}")

    def log(self):
        self.services.events.flush()
        return self._log.getvalue()


@asynccontextmanager
async def relay_in(net, folder, clock, usual_rate=10**9, **overrides):
    """An override that is a dict is merged into its section.

    A virtual minute never ends by itself, so rate_limit's default is raised to `usual_rate`.
    """
    settings = net.settings(folder)
    for key, value in overrides.items():
        both = isinstance(value, dict) and key in settings
        settings[key] = settings[key] | value if both else value
    folder.mkdir(exist_ok=True)
    path, log = folder / "relay.yaml", io.StringIO()
    path.write_text(json.dumps(settings))
    with mock.patch.object(rate_limit, "USUAL_PER_MINUTE", usual_rate):
        async with start(load(path), clock, log, path=path) as relay:
            yield Running(net, relay, clock, log, path)


@asynccontextmanager
async def running(folder, **overrides):
    """For the outbox, pass push={"type": "outbox", "url": None}."""
    clock = VirtualClock(float(int(time.time())))
    async with network(Faulty) as net, relay_in(net, folder, clock, **overrides) as relay:
        yield relay

import asyncio
import sqlite3
from collections import Counter
from contextlib import closing, suppress

import aiohttp
from aiohttp import web

from mmscodecs.message import text_part
from relay.lab.network import Network, network, number
from relay.lab.process import relay_process
from tests.running import PATIENCE, until

SENDERS = 16


class Stalling(Network):
    """While `stall` is an event, pushes hang on it and are then lost."""

    stall = None

    async def handle(self, request):
        if self.stall:
            await self.stall.wait()
            return web.Response(status=503)
        return await super().handle(request)


async def test_every_accepted_message_outlives_kill_9_and_is_charged_once(tmp_path):
    accepted, fetched = {}, {}
    numbers = (number(n) for n in range(100_000))

    async def receive(to):
        push, phone = (await net.pushes[to].get()).headers, net.handset(to)
        message = await phone.fetch(push["content-location"])
        await phone.acknowledge(push["transaction-id"])
        fetched[to] = (message.headers["message-id"], message.parts[0].data)

    async def keep_sending():
        with suppress(aiohttp.ClientError):
            for to in numbers:
                answer = await net.handset(to).send([to], [text_part(to * 500)])
                accepted[to] = (answer.headers["message-id"], to.encode() * 500)

    async with network(Stalling) as net, asyncio.timeout(2 * PATIENCE):
        settings = net.settings(tmp_path)
        async with relay_process(tmp_path, settings) as process:
            senders = asyncio.gather(*(keep_sending() for _ in range(SENDERS)))
            await until(lambda: len(accepted) >= 50)
            await asyncio.gather(*map(receive, list(accepted)[:20]))
            net.stall, more = asyncio.Event(), len(accepted) + 50
            await until(lambda: len(accepted) >= more)  # so that it dies holding claimed jobs
            process.kill()
            await process.wait()
            await senders
        net.stall.set()
        net.stall = None
        assert any(net.pushes[to].empty() for to in accepted.keys() - fetched.keys())
        async with relay_process(tmp_path, settings):
            await asyncio.gather(*map(receive, accepted.keys() - fetched.keys()))

    assert fetched == accepted
    with closing(sqlite3.connect(tmp_path / "data" / "store.db")) as database:
        charges = Counter(database.execute("SELECT message_id, record FROM charges"))
    assert set(charges.values()) == {1}
    for message_id, _ in accepted.values():
        assert all(charges[message_id, record] for record in ("O1S", "R1Rt", "R1NRs"))

"""Two agents on one PostgreSQL and one shared cache."""

import asyncio
import random
import time
from collections import Counter
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp
import asyncpg
import pytest

from mmscodecs.message import text_part
from relay.clients.handset import HandsetError
from relay.lab.bench.load import drive
from relay.lab.network import free_address, network, number, recipients
from relay.lab.process import relay_process
from relay.lab.samples import made_up_models, picture_message
from store.clock import VirtualClock
from tests.csp_server import csp_server
from tests.peers import DATA
from tests.redis_server import redis_server
from tests.running import relay_in, running, until

MODELS = {p.name: p.read_bytes() for p in sorted(DATA.glob("uaprof/*.xml"))} or made_up_models(100)
NAMES = list(MODELS)


class Valve:
    """Stands between the agents and their cache, which keeps its contents while this is shut."""

    def __init__(self, port):
        self._port, self._writers = port, set()
        self.is_open, self.passed = True, 0

    def shut(self):
        self.is_open = False
        for writer in self._writers:
            writer.transport.abort()

    async def connected(self, reader, writer):
        if not self.is_open:
            return writer.transport.abort()
        far_reader, far_writer = await asyncio.open_connection("127.0.0.1", self._port)
        self._writers |= {writer, far_writer}
        await asyncio.gather(self._pump(reader, far_writer), self._pump(far_reader, writer))
        self._writers -= {writer, far_writer}

    async def _pump(self, reader, writer):
        with suppress(OSError):
            while (data := await reader.read(1 << 16)) and self.is_open:
                self.passed += 1
                writer.write(data)
        writer.transport.abort()


@pytest.fixture(params=["redis", "csp"])
async def valve(request, tmp_path):
    async with redis_server(tmp_path) if request.param == "redis" else csp_server() as cache:
        valve = Valve(cache.port)
        async with await asyncio.start_server(valve.connected, "127.0.0.1", 0) as server:
            valve.url = f"{request.param}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
            yield valve
            valve.shut()


def agent_settings(store_url, cache_url):
    own = {"listen": free_address(), "admin": {"listen": free_address()}}
    return {**own, "store": {"url": store_url}, "cache": {"backend": cache_url, "timeout": "5s"}}


@asynccontextmanager
async def two_agents(folder, postgres, cache_url):
    clock, url = VirtualClock(float(int(time.time()))), postgres.new_database()
    async with (
        network() as net,
        relay_in(net, folder / "a", clock, **agent_settings(url, cache_url)) as a,
        relay_in(net, folder / "b", clock, **agent_settings(url, cache_url)) as b,
    ):
        yield a, b


async def broadcast_through(agents, count):
    """Requests alternate between the agents, and so does each model. Gives the conversions."""
    agents[0].net.profiles = MODELS
    await agents[0].mm7("SubmitReq", recipients(list(map(number, range(count)))), picture_message())

    async def receive(index):
        first, second = (agents[(index + index // 100 + n) % len(agents)] for n in (0, 1))
        token = (await first.push(number(index)))["transaction-id"]
        await first.phone(number(index), NAMES[index % 100]).fetch(f"{first.url}/mms/{token}")
        await second.phone(number(index)).acknowledge(token)

    await drive(receive, range(count))
    return sum([(await agent.metrics())["adaptations_total"] for agent in agents])


async def test_two_agents_convert_notify_and_charge_as_one(tmp_path, postgres, valve):
    async with running(tmp_path / "alone") as alone:
        conversions_alone = await broadcast_through([alone], 100)
    async with two_agents(tmp_path, postgres, valve.url) as (a, b):
        conversions = await broadcast_through([a, b], 300)
        await a.settled()
        await b.settled()

        assert 0 < conversions <= 1.25 * conversions_alone
        assert all(pushes.empty() for pushes in a.net.pushes.values())
        each_once = {"MM7S": 1, "R1NRq": 300, "R1Rt": 300, "R1NRs": 300}
        assert Counter(await a.charges()) == each_once


async def race(agents, valve, seed):
    """One agent replaces or cancels, while retrievals run on both. Gives what was seen after."""
    draw = random.Random(seed)
    changer, other = draw.sample(agents, 2)
    numbers = [number(n) for n in range(5)]  # the last never fetches, so it is never too late
    answer = await changer.mm7("SubmitReq", recipients(numbers), [text_part("old")])
    identifier = f"<MessageID>{answer.body.value('MessageID')}</MessageID>"
    tokens = [(await changer.push(n))["transaction-id"] for n in numbers]
    cancelling, cut_off = draw.random() < 0.3, seed % 10 == 5

    async def fetch(agent, index, delay=0):
        await asyncio.sleep(delay)
        try:
            got = await agent.phone(numbers[index]).fetch(f"{agent.url}/mms/{tokens[index]}")
        except HandsetError as error:
            return error.status
        return got.parts[0].data.decode()

    async def change():
        if cancelling:
            return await changer.mm7("CancelReq", identifier)
        return await changer.mm7("ReplaceReq", identifier, [text_part("new")])

    if cut_off or draw.random() < 0.5:
        assert await fetch(other, 0) == "old"
    if cut_off:
        valve.shut()
    racers = [fetch(other, draw.randrange(2), draw.random() * 0.008) for _ in range(3)]
    answer, *_ = await asyncio.gather(change(), *racers)
    assert answer.status()[0] in (1000, 1100)
    if cut_off:
        valve.is_open = True

        async def is_back():
            changer.clock.advance(1)
            return all([(await agent.metrics())["cache_up"] for agent in agents])

        await until(is_back)
    after = {await fetch(other, 2), await fetch(changer, 3), await fetch(other, 3)}
    assert after == {404 if cancelling else "new"}, f"seed {seed}"


@pytest.mark.long
async def test_nothing_is_stale_when_one_agent_changes_what_the_other_serves(
    tmp_path, postgres, valve
):
    async with two_agents(tmp_path, postgres, valve.url) as agents:
        for seed in range(200):
            await race(agents, valve, seed)
        hits = [(await a.metrics())['cache_requests_total{result="hit"}'] for a in agents]
    assert sum(hits) > 300
    assert valve.passed > 1000


async def test_losing_the_cache_and_an_agent_in_mid_broadcast_loses_nothing(
    tmp_path, postgres, valve
):
    count, url = 400, postgres.new_database()
    async with network() as net, AsyncExitStack() as stack:
        net.profiles = MODELS
        settings = [net.settings(tmp_path / n) | agent_settings(url, valve.url) for n in "ab"]
        doomed, _ = [
            await stack.enter_async_context(relay_process(tmp_path / name, own))
            for name, own in zip("ab", settings, strict=True)
        ]
        urls = [f"http://{own['listen']}" for own in settings]
        receive_sms, pushed = net.receive_sms, []

        def kill_half_way(*sms):
            receive_sms(*sms)
            pushed.append(sms[0])
            if len(pushed) == count // 4:
                valve.shut()
            elif len(pushed) == count // 2:
                doomed.kill()

        async def receive(index):
            token = (await net.pushes[number(index)].get()).headers["transaction-id"]
            for agent in (urls[index % 2], urls[1]):  # as a balancer tries the next
                with suppress(aiohttp.ClientError):
                    phone = net.handset(number(index), NAMES[index % 100], agent)
                    message = await phone.fetch(f"{agent}/mms/{token}")
                    await phone.acknowledge(token)
                    return received.append(message.parts[2].data)

        net.receive_sms, received = kill_half_way, []
        everyone = recipients(list(map(number, range(count))))
        await net.mm7("SubmitReq", everyone, picture_message("all"), relay_url=urls[0])
        await asyncio.wait_for(drive(receive, range(count)), 60)

        assert doomed.returncode == -9
        assert received == [b"all"] * count
        connection = await asyncpg.connect(url)
        stack.push_async_callback(connection.close)
        charged = await connection.fetch("SELECT recipient FROM charges WHERE record = 'R1Rt'")
        assert sorted(row[0] for row in charged) == list(map(number, range(count)))

import asyncio
import io
import zlib
from contextlib import AsyncExitStack, asynccontextmanager, suppress

import aiohttp
import asyncpg
import pytest

from proxylets.services.events import EventLog
from proxylets.settings.units import Address
from relay.agents.sockets import StartError, listen
from relay.config.model import Config
from relay.lab.network import free_address, network
from relay.lab.process import relay_process
from relay.wiring.waiting import wait_for_store
from store.clock import VirtualClock
from tests.running import until


async def status(admin, path):
    with suppress(aiohttp.ClientConnectionError):
        async with aiohttp.request("GET", f"http://{admin}{path}") as response:
            return response.status
    return None


@asynccontextmanager
async def waiting_for(url, clock, log, stop):
    """Gives the task that waits, the address of the admin port, and the event log."""
    config, admin = Config(store={"url": url, "wait": "1m"}), free_address()
    with listen(Address.parse(admin)) as listening, EventLog(log) as events:
        async with AsyncExitStack() as stack:
            waiting = wait_for_store(stack, config, listening, clock, events, stop)
            yield asyncio.create_task(waiting), admin, events


@pytest.mark.parametrize("end", ["gives up", "is stopped"])
async def test_a_relay_waits_for_a_while_alive_but_not_ready(end):
    url = f"postgresql://{free_address()}/mms"
    clock, log, stop = VirtualClock(), io.StringIO(), asyncio.Event()

    def ended():
        clock.advance(1)
        return waiting.done()

    async with waiting_for(url, clock, log, stop) as (waiting, admin, events):
        assert [await status(admin, path) for path in ("/healthz", "/readyz")] == [200, 503]
        began = clock.now()
        if end == "is stopped":
            await until(lambda: events.flush() or log.getvalue())
            stop.set()
        await until(ended)
    assert log.getvalue().count("Connection refused") == 1
    if end == "gives up":
        assert clock.now() - began >= 60
        assert "Connection refused, for all of store.wait" in str(waiting.exception())
    else:
        assert waiting.result() is None


async def test_a_wrong_login_is_not_waited_for(postgres):
    url = postgres.new_database().replace(postgres.password, "x")
    async with waiting_for(url, VirtualClock(), io.StringIO(), asyncio.Event()) as (waiting, *_):
        with pytest.raises(StartError, match="password"):
            await waiting


async def test_a_database_that_answers_and_then_goes_away_is_still_waited_for(postgres):
    url, clock, log = postgres.new_database(), VirtualClock(), io.StringIO()
    end_whoever_waits = """SELECT pg_terminate_backend(pid) FROM pg_stat_activity
        WHERE datname = current_database() AND wait_event = 'advisory'"""

    def ended():
        clock.advance(0.01)
        return waiting.done()

    other = await asyncpg.connect(url)
    await other.execute(f"SELECT pg_advisory_lock({zlib.crc32(b'mmsrelay migration')})")
    async with waiting_for(url, clock, log, asyncio.Event()) as (waiting, *_):
        await until(lambda: other.fetchval(end_whoever_waits))
        await other.close()
        await until(ended)
        assert await waiting.result().database.read("SELECT version FROM schema_version")
    assert log.getvalue().count(" waiting ") == 1


@pytest.mark.long
@pytest.mark.parametrize("workers", [1, 2])
async def test_a_relay_becomes_ready_once_its_late_database_is_there(postgres, tmp_path, workers):
    async def waits():
        return await status(admin, "/readyz") == 503

    more = {"store": {"url": postgres.new_database()}, "workers": workers}
    await asyncio.to_thread(postgres.stop)
    try:
        async with network() as net, AsyncExitStack() as stack:
            settings = net.settings(tmp_path) | more
            admin = settings["admin"]["listen"]
            relay = relay_process(tmp_path, settings)
            starting = asyncio.create_task(stack.enter_async_context(relay))
            await until(waits)
            await asyncio.to_thread(postgres.start)
            await starting
            assert await status(admin, "/readyz") == 200
    finally:
        await asyncio.to_thread(postgres.start)

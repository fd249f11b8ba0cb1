import asyncio
import io

import aiohttp
import pytest

from proxylets.services.events import EventLog
from proxylets.settings.units import Address
from relay.agents.sockets import StartError, listen
from relay.config.store import StoreSettings
from relay.lab.network import free_address, network
from relay.lab.process import relay_process
from relay.wiring.waiting import wait_for_store
from store.clock import VirtualClock
from tests.running import until


async def status(admin, path):
    async with aiohttp.request("GET", f"http://{admin}{path}") as response:
        return response.status


@pytest.mark.parametrize("end", ["gives up", "is stopped"])
async def test_a_relay_waits_for_a_while_alive_but_not_ready(end):
    settings = StoreSettings(url=f"postgresql://{free_address()}/mms", wait="1m")
    admin, clock, log, stop = free_address(), VirtualClock(), io.StringIO(), asyncio.Event()

    def ended():
        clock.advance(1)
        return waiting.done()

    with listen(Address.parse(admin)) as listening, EventLog(log) as events:
        waiting = asyncio.create_task(wait_for_store(settings, listening, clock, events, stop))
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
    settings = StoreSettings(url=postgres.new_database().replace(postgres.password, "x"))
    with (
        listen(Address.parse(free_address())) as listening,
        EventLog(io.StringIO()) as events,
        pytest.raises(StartError, match="password"),
    ):
        await wait_for_store(settings, listening, VirtualClock(), events, asyncio.Event())


@pytest.mark.long
@pytest.mark.parametrize("workers", [1, 2])
async def test_a_relay_becomes_ready_once_its_late_database_is_there(postgres, tmp_path, workers):
    async def ready():
        return await status(admin, "/readyz") == 200

    more = {"store": {"url": postgres.new_database()}, "workers": workers}
    await asyncio.to_thread(postgres.stop)
    try:
        async with network() as net:
            settings = net.settings(tmp_path) | more
            admin = settings["admin"]["listen"]
            async with relay_process(tmp_path, settings):
                assert not await ready()
                await asyncio.to_thread(postgres.start)
                await until(ready)
    finally:
        await asyncio.to_thread(postgres.start)

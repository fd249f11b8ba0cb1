import asyncio
from contextlib import aclosing, asynccontextmanager, closing

import pytest

from store.cache.csp.client import CspCache
from store.cache.shared import CacheDown, Lifetime
from store.clock import VirtualClock
from tests.csp_server import csp_server

MINUTE = Lifetime(60, 2)


@asynccontextmanager
async def served(**options):
    async with csp_server(**options) as server, client_of(server.port) as cache:
        yield server, cache


def client_of(port):
    return aclosing(Client("127.0.0.1", port))


class Client(CspCache):
    aclose = CspCache.close


@asynccontextmanager
async def impostor(talk):
    async def accept(reader, writer):
        with closing(writer):
            await reader.readexactly(9)
            await talk(reader, writer)

    server = await asyncio.start_server(accept, "127.0.0.1", 0)
    async with server, client_of(server.sockets[0].getsockname()[1]) as cache:
        yield cache


async def test_callers_at_once_each_get_their_own_answer():
    async with served() as (_, cache):
        names = ["", *(f"é{index}" for index in range(100))]
        assert all(await asyncio.gather(*(cache.put("m", n, n.encode(), MINUTE) for n in names)))
        assert await cache.put("m", "é1", b"other", MINUTE)
        found = await asyncio.gather(*(cache.get("m", name) for name in names))
        assert found == [name.encode() for name in names]
        await cache.remove("m")
        assert await cache.get("m", "é1") is None


async def test_a_family_outlasts_more_gets_than_it_has_recipients():
    async with served() as (server, cache):
        await cache.put("m", "", b"x", MINUTE)
        for _ in range(10):
            list(server.engine.collect())
            assert await cache.get("m", "") == b"x"


async def test_a_lease_is_held_until_released_or_lapsed():
    clock = VirtualClock()
    async with served(clock=clock) as (_, cache):
        assert sum(await asyncio.gather(*(cache.lease("k", 5) for _ in range(20)))) == 1
        assert await cache.get("k", "") is None
        await cache.release("k")
        assert [await cache.lease("k", 5), await cache.lease("k", 5)] == [True, False]
        clock.advance(5)
        assert await cache.lease("k", 5)


async def test_a_full_cache_refuses_values_and_grants_leases():
    async with served(capacity=100) as (_, cache):
        assert not await cache.put("m", "", b"x", MINUTE)
        assert not await cache.put("m", "", bytes(33 * 1024 * 1024), MINUTE)
        assert await cache.lease("k", 5)


async def test_a_restart_goes_unnoticed_and_a_dead_server_does_not():
    async with csp_server() as server:
        cache = CspCache("127.0.0.1", server.port)
        await asyncio.gather(*(cache.put("m", "", b"x", MINUTE) for _ in range(5)))
    async with csp_server(server.port):
        assert await cache.get("m", "") is None
    with pytest.raises(CacheDown, match=str(server.port)):
        await cache.get("m", "")


@pytest.mark.parametrize(
    "said",
    ["", "01ff", "00ff 7fffffff", "00ff 00000009 00", "00ff 00000002 00ff", "00ff 00000002 06ff"],
)
async def test_any_other_answer_is_a_failure(said):
    async def talk(reader, writer):
        writer.write(bytes.fromhex(said))

    async with impostor(talk) as cache:
        with pytest.raises(CacheDown):
            await cache.get("m", "")


async def test_a_cancelled_call_gives_up_its_connection():
    asked, hung_up = asyncio.Event(), asyncio.Event()

    async def talk(reader, writer):
        writer.write(b"\x00\xff")
        await reader.readexactly(12)
        asked.set()
        await reader.read()
        hung_up.set()

    async with impostor(talk) as cache, asyncio.timeout(20):
        call = asyncio.create_task(cache.get("m", ""))
        await asked.wait()
        call.cancel()
        await hung_up.wait()
        assert call.cancelled()

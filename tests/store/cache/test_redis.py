"""What only Redis has: its bound on memory, and clusters."""

import asyncio
import os
import re
import signal

import pytest
from redis.asyncio import Redis, RedisCluster

from store.cache.redis import RedisCache
from store.cache.shared import CacheDown, Lifetime
from tests.peers import ROOT
from tests.redis_server import redis_cluster, redis_server

CAPACITY = 4_000_000


@pytest.mark.parametrize(
    ("options", "warning", "refuses"),
    [
        (["--maxmemory", 0], "no maxmemory", True),
        (["--maxmemory", CAPACITY, "--maxmemory-policy", "noeviction"], "evicts nothing", True),
        (["--maxmemory", CAPACITY], None, False),
    ],
)
async def test_memory_is_bounded(tmp_path, caplog, options, warning, refuses):
    async with redis_server(tmp_path, options=options) as server:
        cache = RedisCache(server.url, CAPACITY)
        taken = [await cache.put(str(n), "", bytes(100_000), Lifetime(60, 1)) for n in range(80)]
        await cache.close()
        async with Redis.from_url(server.url) as redis:
            assert 0 < await redis.dbsize() * 100_000 < CAPACITY
    assert (False in taken) is refuses
    assert [warning in message for message in caplog.messages] == ([True] if warning else [])


@pytest.mark.parametrize(
    ("start", "database", "less"),
    [(redis_server, "/2", []), (redis_server, "", ["-ping", "-info"]), (redis_cluster, "", [])],
)
async def test_the_manuals_account_can_do_everything(tmp_path, start, database, less):
    (line,) = re.findall(r"^ACL SETUSER .*", (ROOT / "docs/how-to/caching.md").read_text(), re.M)
    async with start(tmp_path) as server, Redis.from_url(server.url) as redis:
        await redis.execute_command(*line.split(), *less)
        cache = RedisCache(server.url.replace("//", "//mmsrelay:PASSWORD@") + database, CAPACITY)
        for family in "ab":
            assert await cache.put(family, "", b"value", Lifetime(60, 1))
        assert await cache.get("a", "") == b"value"
        assert [await cache.lease("k", 3), await cache.lease("k", 3)] == [True, False]
        await cache.release("k")
        await cache.remove("a")
        assert await cache.flush([])
        assert [await cache.get(family, "") for family in "ab"] == [None, None]
        await cache.close()


async def test_a_cluster_is_recognised_and_found_again(tmp_path):
    async with redis_cluster(tmp_path) as server:
        cache = RedisCache(server.url, CAPACITY)
        for family in "ab":
            assert await cache.put(family, "", family.encode(), Lifetime(60, 1))
        assert isinstance(cache._client, RedisCluster)
        server.process.send_signal(signal.SIGSTOP)
        os.waitpid(server.process.pid, os.WUNTRACED)
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(cache.get("a", ""), 0.05)
        server.process.send_signal(signal.SIGCONT)
        assert await cache.get("b", "") == b"b"  # and not the answer that nobody waited for
    with pytest.raises(CacheDown):
        await cache.get("a", "")
    async with redis_cluster(tmp_path, server.port):
        assert await cache.put("c", "", b"c", Lifetime(60, 1))
        assert await cache.get("c", "") == b"c"
        await cache.close()

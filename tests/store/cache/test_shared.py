"""Tiers, leases and faults, over a real Redis."""

import asyncio
import os
import signal
import sys
from contextlib import AsyncExitStack

import pytest
from pydantic import ValidationError
from redis.asyncio import Redis

from proxylets.services.metrics import Metrics
from relay.config.cache import CacheSettings
from relay.lab.samples import picture_message
from relay.wiring.cache import open_cache, shared_cache
from store.cache import guard
from store.cache.shared import Lifetime
from store.cache.values import pack_parent, seal, unpack_parent, unseal
from store.clock import VirtualClock
from store.database.interface import Damaged, StoreError
from tests.peers import free_port
from tests.proxylets.cache.test_caching import broadcast, counts, picture_size, words
from tests.redis_server import redis_server
from tests.running import ALICE, BOB, CAROL, DAVE, running, until
from tests.store.cache.test_contract import MESSAGE

BYPASSED, BACK = "shared cache is bypassed", "shared cache is back"


@pytest.fixture
async def server(tmp_path):
    async with redis_server(tmp_path / "redis") as server:
        yield server


@pytest.fixture
async def redis(server):
    async with Redis.from_url(server.url) as client:
        yield client


@pytest.fixture
async def relay(tmp_path, server):
    async with running(tmp_path, cache={"backend": server.url, "timeout": "1s"}) as relay:
        yield relay


async def forget(relay):
    """Leave the relay as another agent would be: with nothing in its own memory."""
    cache = relay.services.cache
    await cache.shared.tasks.finished()
    for key in list(cache.memory.families):
        cache.memory.remove(key)


async def fetch(relay, at, number):
    message = await relay.phone(number, "vga").fetch(at[number])
    assert (picture_size(message), words(message)) == ((640, 480), "old")
    await forget(relay)


async def recovers(relay, at):
    assert (await relay.metrics())["cache_up"] == 0
    relay.clock.advance(guard.PROBE_EVERY)
    await until(lambda: relay.services.cache.shared.up)
    await fetch(relay, at, CAROL)
    before = await counts(relay)
    await fetch(relay, at, DAVE)
    assert await counts(relay) == before | {"hit": before["hit"] + 1}
    assert (await relay.metrics())["cache_up"] == 1
    assert (relay.log().count(BYPASSED), relay.log().count(BACK)) == (1, 1)


async def calls(redis):
    stats = await redis.info("commandstats")
    return {name: s["calls"] for name, s in stats.items() if name != "cmdstat_info"}


async def test_a_hit_in_own_memory_makes_no_call(relay, redis):
    _, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    await relay.phone(BOB, "vga").fetch(at[BOB])
    before = await calls(redis)
    await relay.phone(CAROL, "vga").fetch(at[CAROL])
    await relay.phone(DAVE, "vga-roomy").fetch(at[DAVE])
    await forget(relay)
    assert await calls(redis) == before
    assert await counts(relay) == {"miss": 1, "hit": 3, "parent": 0, "converted": 1}


async def test_a_message_that_no_rule_selects_never_touches_it(relay, redis):
    before = await calls(redis)
    message_id, at = await broadcast(relay, [ALICE])
    await relay.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", picture_message("old"))
    await fetch(relay, at, ALICE)
    await relay.mm7("CancelReq", f"<MessageID>{message_id}</MessageID>")
    await forget(relay)
    assert await calls(redis) == before


async def test_every_key_expires_and_an_old_revision_goes(relay, redis):
    message_id, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    await relay.mm7("ReplaceReq", f"<MessageID>{message_id}</MessageID>", picture_message("new"))
    assert words(await relay.phone(BOB, "vga").fetch(at[BOB])) == "new"
    await forget(relay)
    ((revision,),) = await relay.rows("SELECT revision FROM messages")
    key = f"mmsrelay:family:{message_id}.{revision}"
    assert await redis.keys(f"*{message_id}*") == [key.encode()]
    assert [await redis.ttl(key) > 0 for key in await redis.keys()] == [True, True]


async def test_down(relay, server, tmp_path):
    _, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    server.process.kill()
    server.process.wait()
    await fetch(relay, at, BOB)
    async with redis_server(tmp_path / "redis", server.port):
        await recovers(relay, at)


async def test_down_from_the_start(tmp_path):
    port = free_port()
    cache = {"backend": f"redis://127.0.0.1:{port}", "timeout": "1s"}
    async with running(tmp_path, cache=cache) as relay:
        _, at = await broadcast(relay)
        await fetch(relay, at, ALICE)
        async with redis_server(tmp_path / "redis", port):
            await recovers(relay, at)


async def test_frozen_costs_one_call(relay, server, redis):
    _, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    before = (await calls(redis))["cmdstat_hget"]
    server.process.send_signal(signal.SIGSTOP)
    os.waitpid(server.process.pid, os.WUNTRACED)
    for _ in range(3):
        await fetch(relay, at, BOB)
    server.process.send_signal(signal.SIGCONT)
    assert (await calls(redis))["cmdstat_hget"] <= before + 1
    assert "no answer within" in relay.log()
    await recovers(relay, at)


async def test_flushed(relay, redis):
    _, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    await redis.flushall()
    await fetch(relay, at, BOB)
    await fetch(relay, at, CAROL)
    assert await counts(relay) == {"miss": 2, "hit": 1, "parent": 0, "converted": 2}
    assert BYPASSED not in relay.log()


async def test_full(relay, redis):
    await redis.config_set("maxmemory", 1)
    _, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    assert await redis.keys() == []
    assert BYPASSED not in relay.log()


@pytest.mark.parametrize("damage", ["cut", "empty", "misplaced", "no message", "no hash"])
async def test_garbage_is_removed_and_never_served(relay, redis, damage):
    message_id, at = await broadcast(relay)
    await fetch(relay, at, ALICE)
    key = f"mmsrelay:family:{message_id}.1"
    held = await redis.hgetall(key)
    name = max(held)
    if damage == "no hash":
        await redis.set(key, "text")
    elif damage == "no message":
        await redis.hset(key, "", seal(f"{message_id}.1", "", b"[1]\n"))
    else:
        values = {"cut": held[name][:-1], "empty": b"", "misplaced": held[b""]}
        await redis.hset(key, name, values[damage])
    await fetch(relay, at, BOB)
    assert not await redis.exists(key)
    await recovers(relay, at)


@pytest.mark.parametrize("scheme", ["redis", "csp"])
@pytest.mark.parametrize("answer", [b"", b"\xff\x00junk\r\n", b":x\r\n", b"+OK\r\n" * 9])
async def test_a_server_that_talks_nonsense_is_bypassed(scheme, answer):
    async def talk(reader, writer):
        await reader.read(1)
        writer.write(answer)
        writer.close()

    async with await asyncio.start_server(talk, "127.0.0.1", 0) as server:
        url = f"{scheme}://127.0.0.1:{server.sockets[0].getsockname()[1]}"
        async with open_cache(CacheSettings(backend=url), VirtualClock(), Metrics()) as cache:
            assert not cache.shared.up


async def test_unwritten_bytes_are_bounded(relay, redis, monkeypatch):
    monkeypatch.setattr(guard, "MOST_UNWRITTEN", 250_000)
    shared = relay.services.cache.shared
    for batch in "ab":
        for n in range(5):
            shared.put(f"{batch}{n}", "", 100_000, lambda: bytes(100_000), Lifetime(60, 1))
        await shared.tasks.finished()
    assert sorted(key[-2:] for key in await redis.keys()) == [b"a0", b"a1", b"b0", b"b1"]


async def test_a_password_is_used_and_never_shown(tmp_path, caplog):
    async with AsyncExitStack() as stack:
        options = ["--requirepass", "open/sesame"]
        server = await stack.enter_async_context(redis_server(tmp_path, options=options))
        for password, up in [("open%2Fsesame", True), ("shut-sesame", False)]:
            settings = CacheSettings(backend=f"redis://:{password}@127.0.0.1:{server.port}/1")
            cache = await stack.enter_async_context(open_cache(settings, VirtualClock(), Metrics()))
            assert cache.shared.up is up
            assert "sesame" not in caplog.text + repr(settings) + settings.model_dump_json()
    assert "password" in caplog.text


@pytest.mark.parametrize(
    "backend",
    ["redis", "http://h:1", "csp://h", "csp://h:1/x", "redis://h:x", "redis://:a/b@h", "redis://"],
)
def test_a_bad_backend_is_refused(backend):
    with pytest.raises(ValidationError, match="write memory, redis://HOST:PORT"):
        CacheSettings(backend=backend)


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.delitem(sys.modules, "store.cache.redis", raising=False)
    monkeypatch.setitem(sys.modules, "redis.asyncio", None)
    with pytest.raises(StoreError, match=r"pip install '\.\[redis\]'"):
        shared_cache(CacheSettings(backend="redis://127.0.0.1:1"))


def test_any_changed_byte_or_key_is_noticed():
    value = seal("family", "", pack_parent(MESSAGE))
    assert unpack_parent(unseal("family", "", value)) == MESSAGE
    changed = [value[:n] + bytes([value[n] ^ 1]) + value[n + 1 :] for n in range(len(value))]
    for case in [("famil", "y", value), *(("family", "", bad) for bad in changed)]:
        with pytest.raises(Damaged):
            unseal(*case)

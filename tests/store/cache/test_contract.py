"""What every back end promises: memory, Redis (alone and as a cluster) and CSP."""

import asyncio
from contextlib import AsyncExitStack

import pytest

from mmscodecs.message import Message, Part, text_part
from proxylets.services.metrics import Metrics
from relay.config.cache import CacheSettings
from relay.wiring.cache import open_cache, shared_cache
from store.cache import lease
from store.cache.cache import Copy
from store.cache.shared import Lifetime
from store.clock import VirtualClock
from store.messages.deliveries import Delivery
from tests.csp_server import csp_server
from tests.redis_server import redis_cluster, redis_server
from tests.running import until

MESSAGE = Message((text_part("é\n"), Part("image/gif", bytes(range(256)))), "m", subject="ü\n")
COPY = Copy("chain/plan", "chain?model", b"\0encoded\xff", 0.1)
DELIVERY = Delivery(**dict.fromkeys(Delivery._fields, 0))._replace(
    message_id="m", revision=1, audience=9, waiting=9, expires_at=VirtualClock().now() + 600
)
LIFETIME = Lifetime(600, 100)
remote = pytest.mark.parametrize("backend", ["redis", "csp"], indirect=True)


@pytest.fixture(params=["memory", "redis", "csp"])
async def backend(request, tmp_path):
    if request.param == "memory":
        yield "memory"
    else:
        servers = {"redis": redis_server, "cluster": redis_cluster, "csp": lambda _: csp_server()}
        async with servers[request.param](tmp_path) as server:
            yield server.url


@pytest.fixture
async def agent(backend):
    """Gives an agent that sees what earlier ones kept. With memory, there is only the one."""
    caches, settings = [], CacheSettings(backend=backend, timeout="5s")
    async with AsyncExitStack() as stack:

        async def another(settled=True):
            if backend != "memory" or not caches:
                for cache in caches if settled else ():
                    await cache.shared.tasks.finished()
                opening = open_cache(settings, VirtualClock(), Metrics())
                caches.append(await stack.enter_async_context(opening))
            return caches[-1]

        yield another
        assert backend == "memory" or all(cache.shared.up for cache in caches)


@pytest.fixture
async def shared(backend):
    cache = shared_cache(CacheSettings(backend=backend))
    yield cache
    await cache.close()


class Conversion:
    def __init__(self, held=False):
        self.runs, self.may_end = 0, asyncio.Event()
        if not held:
            self.may_end.set()

    async def __call__(self):
        self.runs += 1
        await self.may_end.wait()
        return b"small"


@pytest.mark.parametrize("backend", ["memory", "redis", "cluster", "csp"], indirect=True)
async def test_what_is_kept_is_found_until_it_is_purged(agent):
    first, build = await agent(), Conversion()
    assert await first.parent(DELIVERY) is None
    first.keep(DELIVERY, MESSAGE, COPY)
    await first.part(DELIVERY, "key", build)

    second = await agent()
    assert await second.parent(DELIVERY) == MESSAGE
    assert await second.copy(DELIVERY, "chain/other", "alias") is None
    assert await second.copy(DELIVERY, COPY.name, "alias") == COPY.data
    assert await second.copy_by_alias(DELIVERY, "alias") == COPY.data
    second.purge("m", 1)

    third = await agent()
    assert await third.parent(DELIVERY) is None
    assert await third.copy(DELIVERY, COPY.name, "alias") is None
    assert (await third.part(DELIVERY, "key", build), build.runs) == (b"small", 1)


async def test_another_revision_or_message_sees_nothing(agent):
    (await agent()).keep(DELIVERY, MESSAGE, COPY)
    cache = await agent()
    for other in (DELIVERY._replace(revision=2), DELIVERY._replace(message_id="n")):
        assert await cache.parent(other) is None
        assert await cache.copy(other, COPY.name, COPY.alias) is None


async def test_a_failed_conversion_is_not_kept_and_holds_nobody_up(agent):
    async def fail():
        raise OSError("no worker")

    with pytest.raises(OSError, match="no worker"):
        await (await agent()).part(DELIVERY, "key", fail)
    assert await (await agent()).part(DELIVERY, "key", Conversion()) == b"small"


@remote
async def test_agents_that_miss_together_convert_once(agent):
    caches, build = [await agent() for _ in range(3)], Conversion()
    found = await asyncio.gather(*(c.part(DELIVERY, "key", build) for c in caches * 5))
    assert (found, build.runs) == ([b"small"] * 15, 1)


@remote
async def test_a_lease_lasts_while_its_holder_lives_and_no_longer(agent, shared, monkeypatch):
    monkeypatch.setattr(lease, "SECONDS", 1)
    first, second, slow = await agent(), await agent(), Conversion(held=True)
    holder = asyncio.create_task(first.part(DELIVERY, "key", slow))
    await until(lambda: slow.runs)
    waiter = asyncio.create_task(second.part(DELIVERY, "key", Conversion()))
    assert await shared.lease("timer", 2)
    await until(lambda: shared.lease("timer", 2))
    assert not waiter.done()

    # As at a death, nothing is released.
    monkeypatch.setattr(first.shared, "release", lambda key: asyncio.Event().wait())
    await until(waiter.done)
    assert waiter.result() == b"small"
    await first.shared.tasks.cancel()
    await asyncio.wait([holder])


@remote
async def test_an_existing_value_stays_and_a_family_goes_whole(shared):
    large = bytes(range(256)) * 12_000
    for name, value in [("copy", large), ("", b"parent"), ("", b"other"), ("copy", b"other")]:
        assert await shared.put("family", name, value, LIFETIME)
    assert [await shared.get("family", name) for name in ("", "copy")] == [b"parent", large]
    for _ in range(2):
        await shared.remove("family")
    assert [await shared.get("family", name) for name in ("", "copy")] == [None, None]


@remote
async def test_a_lease_goes_to_one_until_it_is_released(shared):
    for _ in range(2):
        assert sum(await asyncio.gather(*(shared.lease("key", 60) for _ in range(10)))) == 1
        await shared.release("key")

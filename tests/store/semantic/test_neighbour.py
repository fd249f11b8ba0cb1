from contextlib import AsyncExitStack

import pytest

from relay.config.cache import CacheSettings
from relay.wiring.cache import shared_cache
from store.cache.guard import Guard
from store.clock import VirtualClock
from store.database.interface import Damaged
from store.semantic.cache import SemanticCache
from store.semantic.neighbour import SharedNeighbour, _unpack
from tests.csp_server import csp_server
from tests.redis_server import redis_server
from tests.store.semantic.test_cache import Database


@pytest.mark.parametrize("serve", [redis_server, lambda _: csp_server()], ids=["redis", "csp"])
async def test_what_one_agent_fetched_spares_another_the_database(serve, tmp_path):
    clock, database = VirtualClock(), Database()
    async with serve(tmp_path) as server, AsyncExitStack() as stack:

        async def source_for_a_new_agent(sql="SELECT age FROM people WHERE id < 30", space="crm"):
            guard = Guard(shared_cache(CacheSettings(backend=server.url)), clock, 5)
            stack.push_async_callback(guard.close)
            cache = SemanticCache(database, 10**6, 60, clock.now)
            cache.neighbour = SharedNeighbour(guard, space, 60, clock.now)
            answer = await cache.run(sql)
            await guard.tasks.finished()
            assert answer.rows == database.db.execute(sql).fetchall()
            return answer.source

        for _ in range(2):
            assert await source_for_a_new_agent() == "database"
            clock.advance(59)
            assert await source_for_a_new_agent() == "neighbour"
            clock.advance(1)
        assert await source_for_a_new_agent(space="another") == "database"
        for _ in range(2):  # it has blobs
            assert await source_for_a_new_agent("SELECT town FROM people") == "database"


@pytest.mark.parametrize(
    "data", [b"", b"\xff", b"7", b"[[[1,2]],0]", b"[[[[]]],0]", b'[[],"now"]', b"[[],NaN]"]
)
def test_a_value_that_is_no_answer_is_not_used(data):
    with pytest.raises(Damaged):
        _unpack(1, data)

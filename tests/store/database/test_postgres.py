import asyncio
import math
import sys
from contextlib import AsyncExitStack

import pytest

from relay.agents.sockets import StartError
from relay.config.file import ConfigError, load
from relay.lab.network import number
from store.database import postgres_watch, schema
from store.database.interface import EVERY_QUEUE, StoreError
from store.database.postgres import Postgres
from store.store import Store
from tests.peers import free_port
from tests.proxylets.posting import OK, post, send_req
from tests.running import BOB, HELLO, PATIENCE, running, until
from tests.store.filling import column, submit

TEMPORARY_ERROR = 0xC0
TOUCH = "UPDATE numbers SET n = n + 10 WHERE id = $1"


@pytest.fixture
async def pair(postgres):
    url = postgres.new_database()
    async with AsyncExitStack() as stack:
        agents = [await Postgres.open(url) for _ in range(2)]
        for agent in agents:
            stack.push_async_callback(agent.close)
        tables = "CREATE TABLE numbers (id INTEGER, n INTEGER); INSERT INTO numbers VALUES "
        await schema.migrate(agents[0], [tables + "(1, 0), (2, 0)"])
        yield agents


async def test_a_commit_wakes_the_other_agent(pair):
    woken, queue = asyncio.Queue(), "vasp:it's 100% é"
    pair[1].on_due = lambda *news: woken.put_nowait(news)

    async def add_job(transaction):
        transaction.wake(queue, 1_800_000_000.25)

    await pair[0].transact(add_job)
    assert await asyncio.wait_for(woken.get(), PATIENCE) == (queue, 1_800_000_000.25)


async def test_every_queue_is_woken_after_a_reconnection(pair):
    woken = asyncio.Queue()
    pair[1].on_due = lambda *news: woken.put_nowait(news)
    cut = "SELECT pg_terminate_backend(pid) FROM pg_stat_activity WHERE application_name = $1"
    await pair[0].read(cut, f"mmsrelay {pair[1].agent}")
    assert await asyncio.wait_for(woken.get(), PATIENCE) == (EVERY_QUEUE, -math.inf)
    assert await pair[0].living([pair[1].agent]) == {pair[1].agent}


async def test_a_deadlock_is_tried_again(pair, caplog):
    holding = {1: asyncio.Event(), 2: asyncio.Event()}

    async def cross(transaction, first, second):
        await transaction.run("SET LOCAL deadlock_timeout = 50")
        await transaction.run(TOUCH, first)
        holding[first].set()
        await holding[second].wait()
        await transaction.run(TOUCH, second)

    await asyncio.gather(
        pair[0].transact(lambda t: cross(t, 1, 2)), pair[1].transact(lambda t: cross(t, 2, 1))
    )
    assert await column(pair[0], "SELECT n FROM numbers") == [20, 20]
    assert "deadlock" in caplog.text


async def test_a_silent_agent_loses_its_place_and_its_locks(pair):
    """The server's time-outs are shortened, and the agent stops between two statements."""
    silent, other = pair
    silent._watch._task.cancel()
    with pytest.raises(StoreError):
        async with silent.transaction() as transaction:
            await transaction.run(TOUCH, 1)
            shorten = "SELECT current_setting($1), set_config($1, '100', false)"
            ((before, _),) = await transaction.run(shorten, "idle_in_transaction_session_timeout")
            presence = await silent._watch._connection.fetchval(shorten, "idle_session_timeout")
            await asyncio.wait_for(other.transact(lambda t: t.run(TOUCH, 1)), PATIENCE)
    assert (before, presence) == ("10s", "10s")

    async def gone():
        return not await other.living([silent.agent])

    await until(gone)
    assert await column(other, "SELECT n FROM numbers ORDER BY id") == [10, 0]


async def test_the_transactions_of_the_dead_alone_are_ended(pair):
    holder, other = pair
    end = postgres_watch._END_ABANDONED_TRANSACTIONS.replace("10 seconds", "0 seconds")
    with pytest.raises(StoreError):
        async with holder.transaction() as transaction:
            await transaction.run(TOUCH, 1)
            assert await other.read(end) == []
            holder._watch._task.cancel()
            await holder._watch._connection.execute("SELECT pg_advisory_unlock_all()")
            assert len(await other.read(end)) == 1
            await asyncio.wait_for(other.transact(lambda t: t.run(TOUCH, 1)), PATIENCE)
    assert await column(other, "SELECT n FROM numbers ORDER BY id") == [10, 0]


async def test_a_plan_for_empty_tables_does_not_outlive_them(postgres, clock, timing, monkeypatch):
    async with Store(await Postgres.open(postgres.new_database()), clock, timing) as store:
        await store.database.read("VACUUM ANALYZE")
        await store.deliveries.find("unknown")
        await submit(store, clock, [number(n) for n in range(2000)])
        monkeypatch.setattr("store.database.postgres_sessions._PLAN_LIFE", 0)
        prepared = "SELECT name FROM pg_prepared_statements WHERE statement LIKE $1"
        ((name,),) = await store.database.read(prepared, "%FROM deliveries%")
        plan = await column(store.database, f"EXPLAIN EXECUTE {name}('{{unknown}}')")
    assert "Index Cond: (token = ANY" in "".join(plan)


async def test_commits_are_synced_whatever_the_url_says(postgres):
    database = await Postgres.open(postgres.new_database() + "?synchronous_commit=off")
    assert (await database.transact(lambda t: t.run("SHOW synchronous_commit")))[0][0] == "on"
    await database.close()


@pytest.mark.parametrize(
    ("fault", "repair"), [("stop", "start"), ("kill", "start"), ("freeze", "thaw")]
)
async def test_a_relay_outlasts_an_outage(postgres, tmp_path, fault, repair):
    async with running(tmp_path, store={"url": postgres.new_database()}) as relay:
        assert (await post(relay, send_req()))["response-status"] == OK
        token = (await relay.push(BOB))["content-location"][-20:]
        await relay.settled()
        try:
            await asyncio.to_thread(getattr(postgres, fault))
            relay.store.deliveries.downloaded(token, relay.clock.now())
            async with asyncio.timeout(PATIENCE):
                answers = await asyncio.gather(*(post(relay, send_req()) for _ in range(8)))
                with pytest.raises(StoreError):
                    await relay.store.deliveries.find(token)
            assert [answer["response-status"] for answer in answers] == [TEMPORARY_ERROR] * 8
        finally:
            await asyncio.to_thread(getattr(postgres, repair))
        await until(lambda: "the store is back" in relay.log())
        assert await relay.charges() == ["O1S", "R1NRq", "R1Rt"]
        assert (await post(relay, send_req(HELLO * 2)))["response-status"] == OK
        relay.clock.advance(1)
        await relay.receive(BOB)
        assert postgres.password not in relay.log()


async def refusal(tmp_path, url):
    with pytest.raises(StartError) as raised:
        async with running(tmp_path, store={"url": url}):
            pass
    assert "\n" not in str(raised.value)
    return str(raised.value)


async def test_a_wrong_address_or_login_is_one_line_at_start(postgres, tmp_path):
    url, secret = postgres.new_database(), postgres.password
    for wrong, cause in (
        (url.replace(secret, secret + "x"), "password"),
        (url.replace(":" + secret, ""), "password"),
        (url + "x", "does not exist"),
        (url + "?sslmode=often", "sslmode"),
        (url.replace(postgres.address, f"127.0.0.1:{free_port()}"), "Connection refused"),
    ):
        line = await refusal(tmp_path, wrong)
        assert (cause in line, secret in line) == (True, False), line


async def test_a_missing_extra_is_named(tmp_path, monkeypatch):
    for name in [name for name in sys.modules if name.startswith("store.database.postgres")]:
        monkeypatch.delitem(sys.modules, name)
    monkeypatch.setitem(sys.modules, "asyncpg", None)
    line = await refusal(tmp_path, f"postgresql://127.0.0.1:{free_port()}/mms")
    assert "pip install '.[postgres]'" in line


@pytest.mark.parametrize(
    "url",
    [
        "mysql://u:hunter2@db/mms",
        "postgresql://u:hunter2/x@db/mms",
        "postgresql://u:12/hunter2@db/mms",
        "postgresql://u:x@hunter2@db/mms",
        "postgresql://u:hunter2/mms",
        "postgresql://db:99999/mms?password=hunter2",
        "postgresql://db/mms?password=x&hunter2",
    ],
)
def test_a_malformed_url_is_refused_without_its_password(tmp_path, url):
    (tmp_path / "relay.yaml").write_text(f"store: {{url: '{url}'}}")
    with pytest.raises(ConfigError, match="percent-encoded") as raised:
        load(tmp_path / "relay.yaml")
    assert "hunter2" not in str(raised.value)

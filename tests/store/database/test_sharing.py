"""Two agents on one database."""

import asyncio
import random
from collections import Counter
from contextlib import suppress

import pytest

from mmscodecs.errors import Refusal
from relay.lab.network import number
from store.database import schema
from store.database.interface import StoreError
from store.store import Store
from store.subscribers.handsets import Model
from store.terms import DELIVERY_REPORT, HANDSET, RETRIEVED
from tests.running import BOB, HELLO, PATIENCE
from tests.store.filling import LIFE, claim, column, submit


@pytest.fixture
async def other(store, connect, clock, timing):
    async with Store(await connect(), clock, timing) as opened:
        yield opened


async def charges(store):
    return Counter(await column(store.database, "SELECT record FROM charges"))


async def test_first_starts_migrate_once(connect):
    agents = [await connect() for _ in range(4)]
    await asyncio.gather(*map(schema.migrate, agents))
    assert await column(agents[0], "SELECT version FROM schema_version") == [1, 2]
    await asyncio.gather(*(agent.close() for agent in agents))


async def test_housekeeping_finds_the_jobs_of_a_process_that_is_gone(store, connect, clock, timing):
    async with Store(await connect(), clock, timing) as gone:
        await submit(gone, clock, delay=60)
    woken = {}
    store.database.on_due = woken.__setitem__
    await store.queues.take_over()
    assert woken == {HANDSET: clock.now() + 60}


async def test_one_agent_sees_the_queue_and_the_handsets_of_another(store, other, clock):
    message = await submit(store, clock)
    store.handsets.seen(BOB, model := Model("http://127.0.0.1/profile", "Phone"))
    (token,) = await column(store.database, "SELECT token FROM deliveries")
    assert await other.queues.depth(HANDSET) == 1
    assert await other.handsets.among(message.message_id, 9, heavy=False) == [(model, token)]


async def test_a_report_that_both_agents_sent_is_charged_once(store, other, clock):
    await submit(store, clock, delivery_report=True)
    (notification,) = await claim(store)
    await store.deliveries.answered(notification.token, RETRIEVED, True, True)
    (report,) = await claim(store)
    assert report.kind == DELIVERY_REPORT
    for agent in (store, other):
        agent.queues.sent(report)
        await agent.database.flush()
    assert (await charges(store))["O1D"] == 1


async def test_two_sweeps_expire_each_message_once(store, other, clock):
    await asyncio.gather(*(submit(store, clock, delivery_report=True) for _ in range(100)))
    clock.advance(LIFE)
    await asyncio.gather(store.sweeper.sweep(), other.sweeper.sweep())
    assert await charges(store) == {"O1S": 100, "OMD": 100}
    assert await column(store.database, "SELECT kind FROM jobs") == [DELIVERY_REPORT] * 100


async def test_a_recipient_is_claimed_or_cancelled_and_never_both(store, other, clock, monkeypatch):
    monkeypatch.setattr("store.messages.sending.queues._CLAIM_LINGER", 0)

    async def cancel(message, pause):
        await asyncio.sleep(pause)
        with suppress(Refusal):
            return (await other.revisions.cancel(message, HANDSET, notified_too=False)).reached
        return 0

    for turn in range(30):
        message = await submit(store, clock, [number(n) for n in range(20)])
        cancelled, jobs = await asyncio.gather(
            cancel(message.message_id, turn % 3 / 1000), claim(store, 20)
        )
        assert cancelled + len(jobs) == 20


async def test_all_kinds_of_write_at_once_neither_deadlock_nor_miscount(
    store, other, clock, caplog
):
    draw, everyone = random.Random(1), [number(n) for n in range(30)]

    async def act(agent, ids, tokens):
        for _ in range(4):
            with suppress(Refusal):
                await agent.revisions.replace(draw.choice(ids), HANDSET, HELLO, {}, clock.now())
            for job in await claim(agent, 10):
                agent.queues.sent(job)
        with suppress(Refusal):
            await agent.revisions.cancel(draw.choice(ids), HANDSET, notified_too=True)

    async def fetch(agent, ids, tokens):
        for _ in range(6):
            some = draw.sample(tokens, 25)
            await asyncio.gather(*(agent.deliveries.answered(t, RETRIEVED, 1, 0) for t in some))

    for _ in range(4):
        ids = [(await submit(store, clock, everyone)).message_id for _ in range(4)]
        tokens = await column(store.database, "SELECT token FROM deliveries")
        await asyncio.gather(*(do(a, ids, tokens) for do in (act, fetch) for a in (store, other)))
    await other.database.flush()
    states = Counter(await column(store.database, "SELECT state FROM deliveries"))
    waiting = sum(await column(store.database, "SELECT waiting FROM messages"))
    assert waiting == states["pending"] + states["notified"]
    assert (await charges(store))["R1Rt"] == states[RETRIEVED] > 0
    assert caplog.messages == []


async def test_a_claim_whose_answer_was_lost_is_given_back(store, clock, monkeypatch):
    await submit(store, clock)
    attempt = store.database._attempt

    async def unanswered(*arguments):
        monkeypatch.undo()
        await attempt(*arguments)
        raise StoreError("the connection was lost")

    monkeypatch.setattr(store.database, "_attempt", unanswered)
    with pytest.raises(StoreError):
        await claim(store)
    assert [job.recipient for job in await claim(store)] == [BOB]


async def test_simultaneous_finds_each_get_their_own_row(store, clock):
    await submit(store, clock, [number(n) for n in range(5)])
    tokens = await column(store.database, "SELECT token FROM deliveries")
    hung_up, *finds = (
        asyncio.create_task(store.deliveries.find(t)) for t in (tokens[0], *tokens, "unknown")
    )
    await asyncio.sleep(0)
    hung_up.cancel()
    found = await asyncio.wait_for(asyncio.gather(*finds), PATIENCE)
    assert [delivery and delivery.token for delivery in found] == [*tokens, None]


@pytest.mark.parametrize("odd", ["\0", "\udc80"], ids=["NUL", "surrogate"])
async def test_text_that_a_database_cannot_hold_is_no_error(store, clock, odd):
    message = await submit(store, clock, subject=f"é{odd}")
    assert (await store.messages.describe(message.message_id)).message.subject == f"é{odd}"
    assert await store.deliveries.find(odd) is None
    assert await store.deliveries.find_for(message.message_id + odd, BOB) is None
    assert await store.subscribers.objections([odd, BOB]) == {}
    with pytest.raises(Refusal, match="there is no message"):
        await store.revisions.cancel(odd, HANDSET, notified_too=True)
    store.handsets.seen(BOB, Model("", f"é{odd}"))
    assert await column(store.database, "SELECT user_agent FROM handsets") == ["é\ufffd"]

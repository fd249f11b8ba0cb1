import asyncio

from relay.lab.network import number
from store.store import Store
from store.terms import BROADCAST, HANDSET
from tests.running import BOB, CAROL
from tests.store.filling import claim, column, submit


async def test_a_job_is_not_claimed_before_it_is_due(store, clock):
    await submit(store, clock, delay=60)
    assert await store.queues.claim(HANDSET, 9) == ([], clock.now() + 60)
    clock.advance(60)
    assert [job.recipient for job in await claim(store)] == [BOB]


async def test_two_agents_never_claim_one_job(store, clock, timing, connect):
    everyone = [number(n) for n in range(10)]
    await submit(store, clock, everyone)
    async with Store(await connect(), clock, timing) as other:
        ours, theirs = await asyncio.gather(claim(store, 6), claim(other, 6))
    assert sorted(job.recipient for job in ours + theirs) == everyone


async def test_claims_are_taken_over_only_from_the_dead(store, clock, timing, connect):
    await submit(store, clock)
    async with Store(await connect(), clock, timing) as other:
        (job,) = await claim(other)
        await store.queues.take_over()
        assert await claim(store) == []
    await store.queues.take_over()
    assert [again.token for again in await claim(store)] == [job.token]


async def test_a_frozen_agents_claim_lapses(store, clock):
    await submit(store, clock)
    (job,) = await claim(store)
    clock.advance(600)
    assert [again.token for again in await claim(store)] == [job.token]


async def test_a_personal_message_overtakes_a_broadcast(store, clock):
    await submit(store, clock, [number(n) for n in range(BROADCAST + 1)])
    clock.advance(60)
    await submit(store, clock, [CAROL])
    assert [job.recipient for job in await claim(store, 1)] == [CAROL]


async def test_a_notification_sent_twice_is_charged_once(store, clock):
    await submit(store, clock)
    (job,) = await claim(store)
    store.queues.sent(job)
    store.queues.sent(job)
    charges = "SELECT record FROM charges ORDER BY sequence"
    assert await column(store.database, charges) == ["O1S", "R1NRq"]

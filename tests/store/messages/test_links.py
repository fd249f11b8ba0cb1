import pytest

from store import terms
from store.messages.identifiers import new_tokens, token_in
from store.store import Store
from tests.store.filling import LIFE, claim, column, submit


async def notified(store, clock, **fields):
    await submit(store, clock, **fields)
    (job,) = await claim(store)
    store.queues.sent(job, link_after=60)
    await store.database.flush()
    return job


async def has_content_after(store, clock, seconds):
    await store.database.flush()
    clock.advance(seconds)
    await store.sweeper.sweep()
    return await column(store.database, "SELECT has_content FROM messages") == [1]


async def test_a_restart_keeps_the_time_of_the_link(store, connect, clock, timing):
    await notified(store, clock)
    clock.advance(60)
    async with Store(await connect(), clock, timing) as restarted:
        (job,) = await claim(restarted)
        assert job.link_due
        restarted.queues.sent(job, link_after=60)
        assert await claim(restarted) == []
        clock.advance(timing.renotify[0] - 60)
        assert [job.link_due for job in await claim(restarted)] == [0]


@pytest.mark.parametrize("event", ["fetch", "defer", "cancel"])
async def test_only_silence_brings_the_link(store, clock, event):
    job = await notified(store, clock)
    if event == "fetch":
        store.deliveries.downloaded(job.token, clock.now())
    elif event == "defer":
        await store.deliveries.answered(job.token, terms.DEFERRED, True, True)
    else:
        await store.revisions.cancel(job.message_id, terms.HANDSET, notified_too=True)
    clock.advance(60)
    assert await claim(store) == []


async def test_views_give_one_charge_and_one_report(store, clock):
    job = await notified(store, clock, delivery_report=True)
    for _ in range(2):
        await store.deliveries.viewed(job.token)
    assert [job.kind for job in await claim(store)] == [terms.DELIVERY_REPORT]
    assert (await column(store.database, "SELECT record FROM charges")).count("R1Rt") == 1


@pytest.mark.parametrize("why", ["before", "after", terms.DEFERRED, terms.UNRECOGNISED, None])
async def test_content_that_is_still_wanted_outlasts_the_grace(store, clock, timing, why):
    job = await notified(store, clock)
    if why == "before":
        store.deliveries.keep_until_expiry(job.message_id)
        await store.database.flush()
    store.deliveries.downloaded(job.token, clock.now())
    await store.database.flush()
    if why == "after":
        store.deliveries.keep_until_expiry(job.message_id)
    elif why != "before":
        await store.deliveries.answered(job.token, why or terms.RETRIEVED, True, True)
    assert await has_content_after(store, clock, timing.grace + 1) == bool(why)
    assert not await has_content_after(store, clock, LIFE)


def test_tokens_are_letters_and_digits_in_the_order_of_time():
    tokens = [token for now in (0, 1, 2**23 - 1) for token in new_tokens(now, 100)]
    assert tokens == sorted(set(tokens))
    assert all(token.isalnum() and token_in(f"/mms/{token}") == token for token in tokens)

from store.subscribers.handsets import Model
from store.terms import HANDSET
from tests.running import BOB, CAROL
from tests.store.filling import claim, submit

MODEL = Model("", "Android")


async def held(store, clock, seconds=60):
    """A message for BOB, whose handset is known, and CAROL. Its id, and BOB's tokens."""
    store.handsets.seen(BOB, MODEL)
    await store.database.flush()
    message_id = (await submit(store, clock, (BOB, CAROL))).message_id
    await store.database.transact(
        lambda each: store.holds.hold(each, message_id, clock.now(), seconds, everyone=False)
    )
    return message_id, (await store.handsets.recipients_by_model(message_id, heavy=False))[MODEL]


async def due(store):
    return sorted(job.recipient for job in await claim(store))


async def test_only_the_copy_of_the_present_revision_ends_a_hold(store, clock):
    message_id, tokens = await held(store, clock)
    assert await due(store) == [CAROL]
    await store.holds.hold_these(tokens, clock.now(), 90)
    await store.revisions.replace(message_id, HANDSET, None, {"subject": "New"}, None)
    await store.holds.release(message_id, 1, tokens)
    assert await due(store) == []
    await store.holds.release(message_id, (await store.messages.load(message_id)).revision, tokens)
    assert await due(store) == [BOB]


async def test_a_message_that_would_expire_meanwhile_is_not_held(store, clock):
    await held(store, clock, seconds=50_000)
    assert await due(store) == [BOB, CAROL]


async def test_waits_are_counted_for_each_recipient(store, clock):
    _, (token,) = await held(store, clock)
    assert [await store.holds.count_wait(each) for each in (token, token, "gone")] == [1, 2, 0]

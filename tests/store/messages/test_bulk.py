"""Large changes go in slices, and are all or nothing wherever they are interrupted."""

import asyncio
from collections import Counter
from contextlib import suppress

import pytest

from relay.lab.network import number
from store.database.interface import StoreError
from store.terms import HANDSET
from tests.running import HELLO
from tests.store.filling import LIFE, claim, column, submit

MANY = [number(n) for n in range(10)]


@pytest.fixture(autouse=True)
def small_slices(monkeypatch):
    monkeypatch.setattr("store.messages.bulk.SLICE", 4)


async def interrupted(store, monkeypatch, commits, action):
    """Let that many commits through. Tells whether the action needed no more."""
    attempt, left = store.database._attempt, iter(range(commits))
    finished = True

    async def failing(*arguments):
        nonlocal finished
        if next(left, None) is None:
            finished = False
            raise StoreError("killed")
        return await attempt(*arguments)

    with monkeypatch.context() as patch, suppress(StoreError):
        patch.setattr(store.database, "_attempt", failing)
        await action
    await store.bulk.resume()
    assert await column(store.database, "SELECT kind FROM bulk_changes") == []
    return finished


async def count(store, table):
    return (await column(store.database, f"SELECT count(*) FROM {table}"))[0]


async def test_a_submit_is_all_or_nothing(store, clock, monkeypatch):
    for commits in range(20):
        finished = await interrupted(store, monkeypatch, commits, submit(store, clock, MANY))
        messages = await count(store, "messages")
        assert await count(store, "charges") == messages
        assert await count(store, "deliveries") == await count(store, "jobs") == 10 * messages
        if finished:
            break
    assert 1 < messages < commits  # some were cut short before their deciding commit, some after


async def test_a_cancel_is_all_or_nothing(store, clock, monkeypatch):
    for commits in range(5):
        message_id = (await submit(store, clock, MANY)).message_id
        cancel = store.revisions.cancel(message_id, HANDSET, notified_too=False)
        await interrupted(store, monkeypatch, commits, cancel)
        sql = f"SELECT state FROM deliveries WHERE message_id = '{message_id}'"
        assert Counter(await column(store.database, sql)) == {
            "cancelled" if commits else "pending": 10
        }


async def test_other_submits_are_committed_between_the_slices(store, clock):
    large = asyncio.ensure_future(submit(store, clock, [number(n) for n in range(100)]))
    await submit(store, clock)
    assert not large.done()
    await large


async def test_a_large_message_is_put_off_expires_and_is_forgotten(store, clock, timing):
    message_id = (await submit(store, clock, MANY)).message_id
    await store.revisions.replace(message_id, HANDSET, HELLO, {}, clock.now() + 60)
    assert await claim(store) == []
    clock.advance(LIFE)
    await store.sweeper.sweep()
    assert await column(store.database, "SELECT state FROM deliveries") == ["expired"] * 10
    clock.advance(timing.keep_records)
    await store.sweeper.sweep()
    for table in ("messages", "contents", "deliveries", "jobs", "bulk_changes"):
        assert await count(store, table) == 0

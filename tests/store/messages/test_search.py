"""An operator's searches, and resending."""

from functools import partial

import pytest

from store.database.sqlite import Sqlite
from store.messages import search
from store.messages.sending.resending import resend
from tests.running import ALICE, BOB, CAROL
from tests.store.filling import claim, column, submit

_COUNTING = "WITH RECURSIVE c (n) AS (SELECT 1 UNION ALL SELECT n + 1 FROM c WHERE n < {count})"
_ROWS = (
    """INSERT INTO messages (id, sender, revision, interface, origin, mms_version, delivery_report,
        read_report, size, recipients, audience, waiting, has_content, accepted_at, expires_at,
        review_at, headers)
    SELECT 'm' || n, '+1' || (n % 997), 1, 1, 'handset', 18, 0, 0, 9, 1, 1, 0, 0, n, 4e9, 4e9, '{}'
    FROM c""",
    # A tenth of them belong to one broadcast.
    """INSERT INTO deliveries (token, message_id, recipient, route, named_alone)
    SELECT 't' || n, 'm' || CASE n % 10 WHEN 0 THEN 0 ELSE n END,
        '+1' || CASE n % 10 WHEN 0 THEN n ELSE n % 991 END, 'handset', 0 FROM c""",
)


async def fill(database, count):
    """On an empty table, PostgreSQL rightly takes no index."""
    async with database.transaction() as transaction:
        for statement in _ROWS:
            await transaction.run(f"{_COUNTING.format(count=count)} {statement}")
        if not isinstance(database, Sqlite):
            await transaction.run("ANALYZE")


@pytest.mark.parametrize(
    ("sql", "values", "index"),
    [
        (search.BY_ROLE["sender"]["failed"], ("+17", "", "z", 50), "messages_by_sender"),
        (search.BY_ROLE["recipient"]["any"], ("+17", "", "z", 50), "deliveries_by_recipient"),
        (search.RECIPIENTS["any"], ("m0", "", 50), "deliveries_by_message"),
        (search.NEWEST["any"], ("", "z", 50), "messages"),
        (search.NEWEST["failed"], ("", "z", 50), "messages_undelivered"),
        (search.NEWEST["cancelled"], ("", "z", 50), "messages_undelivered"),
    ],
    ids=["sender", "recipient", "recipients", "newest", "failed", "cancelled"],
)
async def test_a_search_reads_a_range_of_an_index(store, database, sql, values, index):
    await fill(database, 10_000)
    explain = "EXPLAIN QUERY PLAN" if isinstance(database, Sqlite) else "EXPLAIN"
    rows = await database.read(f"{explain} {sql}", *values, heavy=True)
    plan = "\n".join(row[-1] for row in rows)
    assert index in plan
    assert "SEARCH" in plan or "Index Cond" in plan
    assert not [
        word
        for word in (
            "Seq Scan on deliveries",
            "Seq Scan on messages",
            "SCAN deliveries",
            "SCAN messages",
        )
        if word in plan
    ]


async def test_searches_find_only_the_address_asked_for(store, database, clock):
    ids = []
    for to in ([BOB], [CAROL], [BOB, CAROL]):
        clock.advance(1)
        ids.append((await submit(store, clock, to)).message_id)
    found = search.Search(database)
    always, earlier = search.Span(), search.Span(before=ids[2])
    assert await found.involving(BOB, "recipient", always, "any", 9) == ([ids[2], ids[0]], None)
    assert await found.involving(ALICE, "sender", earlier, "any", 1) == ([ids[1]], ids[1])
    assert await found.involving(BOB, "sender", always, "any", 9) == ([], None)
    assert [row.id for row in await found.messages(ids)] == ids[::-1]
    assert [row.address for row in await found.recipients(ids[0], "", 9)] == [BOB]
    await store.subscribers.set_state([BOB, CAROL], "barred")
    assert await found.subscribers("+", BOB, 9) == [(CAROL, "barred", True, None)]
    assert await found.quotas_used(clock.now()) == {}


async def test_a_search_by_outcome_reads_only_so_far_and_misses_nothing(
    store, database, clock, monkeypatch
):
    monkeypatch.setattr(search, "MOST_READ", 3)
    monkeypatch.setattr(search, "_MOST_OF_AN_ADDRESS", 3)
    start, ids = clock.now(), []
    for _ in range(8):
        clock.advance(1)
        ids.append((await submit(store, clock)).message_id)
    for message_id in ids[1:4] + ids[5:]:
        await store.revisions.withdraw(message_id, 1)
    found = search.Search(database)
    for find in (found.newest, partial(found.involving, BOB, "any")):
        pages = [await find(search.Span(), "waiting", 9)]
        while pages[-1].next:
            pages.append(await find(search.Span(before=pages[-1].next), "waiting", 9))
        assert [page.ids for page in pages] == [[], [ids[4]], [ids[0]]]
        assert len((await find(search.Span(), "cancelled", 2)).ids) == 2
    assert await found.tally(start) == (start + 6, False, 3, 0, 0, 0, 3)
    assert await found.tally(start + 7) == (start + 7, True, 2, 0, 0, 0, 2)


async def test_resend_reaches_a_deferred_handset_and_a_phone_with_no_mms(store, database, clock):
    await store.subscribers.set_state([CAROL], "active", mms=False)
    message = await submit(store, clock, [BOB, CAROL])
    for job in await claim(store):
        store.queues.sent(job)
        if job.recipient == BOB:
            await store.deliveries.answered(job.token, "deferred", True, True)
    charges = await column(database, "SELECT record FROM charges")
    again = partial(resend, message_id=message.message_id, now=clock.now())
    assert await database.transact(again) == 2
    jobs = await claim(store)
    assert {job.recipient: job.link_due for job in jobs} == {BOB: 0, CAROL: 1}
    assert await database.transact(again) == 0  # they are being sent
    for job in jobs:
        store.queues.sent(job)
    assert await column(database, "SELECT token FROM jobs WHERE agent IS NOT NULL") == []
    assert await column(database, "SELECT record FROM charges") == charges


async def test_resend_does_not_hurry_a_delivery_time(store, database, clock):
    message = await submit(store, clock, delay=600)
    again = partial(resend, message_id=message.message_id, now=clock.now())
    assert await database.transact(again) == 0
    assert await claim(store) == []

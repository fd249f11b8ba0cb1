"""Recent refusals are bounded in number and age, and a flood hides nobody else."""

from store.messages import refusals
from store.messages.refusals import KEEP_FOR, TOO_MANY, Refused
from tests.running import ALICE, BOB, CAROL
from tests.store.filling import column, submit


def refused(sender=ALICE, reason="no", to=f"{BOB} {CAROL}", operation="submit"):
    return Refused(sender, "MM1", operation, "denied", reason, sender=sender, recipients=to)


async def test_they_are_found_by_whole_address_and_age_out(store, database, clock):
    for _ in range(2):
        for _ in range(1000):
            store.refusals.note(refused())
        await database.flush()
    for address, role, times in [
        (ALICE, "any", [2000]),
        (CAROL, "recipient", [2000]),
        ("", "any", [2000]),
        (CAROL, "sender", []),
        (CAROL[:-1], "any", []),
        ("%", "any", []),
    ]:
        assert [row.times for row in await store.refusals.find(address, role)] == times
    assert await store.refusals.counts(clock.now() - 1) == {"denied": 2000}
    clock.advance(KEEP_FOR + 1)
    await store.refusals.sweep()
    assert await column(database, "SELECT id FROM refusals") == []


async def test_a_flood_pushes_out_only_its_own(store, database, clock, monkeypatch):
    monkeypatch.setattr(refusals, "MOST_ROWS", 60)
    store.refusals.note(refused())
    for turn in range(3):
        clock.advance(1)
        for n in range(2000):
            store.refusals.note(refused("+15550000000", f"{turn} {n}", ""))
        store.refusals.note(refused(BOB, to=""))
        await database.flush()
    assert await store.refusals.counts(0) == {"denied": 154, TOO_MANY: 5850}
    await store.refusals.sweep()
    assert len(await store.refusals.find(most=500)) == 60
    assert (
        len(await store.refusals.find(ALICE)) == len(await store.refusals.find(BOB, "sender")) == 1
    )


async def test_a_token_names_the_recipient_and_is_not_kept(store, database, clock):
    message = await submit(store, clock)
    (token,) = await column(database, "SELECT token FROM deliveries")
    store.refusals.note(refused(CAROL, to="", operation="retrieve"), token)
    assert await column(database, "SELECT cause FROM deliveries") == ["a fetch was refused: no"]
    (row,) = await store.refusals.find(BOB)
    assert row.refused.message_id == message.message_id and token not in repr(row)

import pytest

from store.terms import DELIVERY_REPORT, REPORT_LIFE, Timing
from tests.running import BOB, CAROL
from tests.store.filling import LIFE, claim, column, submit


async def kept_after(seconds, store, clock, table):
    await store.database.flush()
    clock.advance(seconds)
    await store.sweeper.sweep()
    return (await column(store.database, f"SELECT count(*) FROM {table}"))[0]


async def test_content_goes_a_grace_period_after_the_last_recipient_says_they_have_it(
    store, clock, timing
):
    await submit(store, clock, [BOB, CAROL])
    first, last = await claim(store)
    await store.deliveries.answered(first.token, "retrieved", True, True)
    assert await kept_after(2 * timing.grace, store, clock, "contents") == 1
    store.deliveries.downloaded(last.token, clock.now())
    assert await kept_after(2 * timing.grace, store, clock, "contents") == 1
    await store.deliveries.answered(last.token, "retrieved", True, True)
    assert await kept_after(timing.grace - 1, store, clock, "contents") == 1
    assert await kept_after(1, store, clock, "contents") == 0


async def test_expiry_takes_the_content_and_later_all_but_the_charges(store, clock, timing):
    for _ in range(70):  # more than one slice
        await submit(store, clock)
    assert await kept_after(LIFE - 1, store, clock, "contents") == 70
    assert await kept_after(1, store, clock, "contents") == 0
    assert await column(store.database, "SELECT state FROM deliveries") == ["expired"] * 70
    assert await kept_after(timing.keep_records, store, clock, "messages") == 0
    left = [await kept_after(0, store, clock, t) for t in ("deliveries", "jobs", "charges")]
    assert left == [0, 0, 140]


@pytest.mark.parametrize("timing", [Timing(keep_records=0)])
async def test_a_record_stays_while_its_report_is_still_tried(store, clock):
    await submit(store, clock, delivery_report=True)
    assert await kept_after(LIFE, store, clock, "contents") == 0
    assert [(job.kind, job.state) for job in await claim(store)] == [(DELIVERY_REPORT, "expired")]
    assert await kept_after(REPORT_LIFE, store, clock, "messages") == 0

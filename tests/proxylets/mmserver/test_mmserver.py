import asyncio
from collections import Counter
from itertools import permutations

import pytest

from mmscodecs.message import Part
from relay.clients.handset import HandsetError
from tests.proxylets.posting import OK, notified, pushes
from tests.running import ALICE, BOB, CAROL, HELLO

DAY = 86_400


async def reported(relay):
    await relay.later(relay.config.messages.report_wait)
    return [report["status"] for report in await pushes(relay, ALICE)]


async def test_repeats_in_any_order_give_one_charge_and_one_report(relay):
    bob = relay.phone(BOB)
    acknowledgement = {"message-type": "m-acknowledge-ind", "mms-version": 0x92}
    steps = (
        lambda token, url: bob.fetch(url),
        lambda token, url: bob.acknowledge(token),
        lambda token, url: bob.post({**acknowledgement, "transaction-id": token}),
    )
    for order in permutations(steps):
        notification = await notified(relay, delivery_report=True)
        for step in order * 2:
            await step(*notification)
        assert await reported(relay) == ["retrieved"]
    records = ("O1S", "R1NRq", "R1Rt", "R1NRs", "R1A", "O1D")
    assert Counter(await relay.charges()) == dict.fromkeys(records, 6)


async def test_a_get_alone_is_a_delivery_and_may_be_repeated_until_expiry(relay):
    token, url = await notified(relay, delivery_report=True)
    first = await relay.phone(BOB).fetch(url)
    assert first.headers["transaction-id"] == token
    assert await reported(relay) == ["retrieved"]
    await relay.later(3 * DAY - 301)
    assert await relay.phone(BOB).fetch(url) == first
    await relay.later(1)
    with pytest.raises(HandsetError, match="404"):
        await relay.phone(BOB).fetch(url)
    assert await pushes(relay, BOB) == []


@pytest.mark.parametrize("status", ["retrieved", "rejected", "deferred"])
async def test_the_recipient_may_forbid_the_report(relay, status):
    token, url = await notified(relay, delivery_report=True)
    if status == "retrieved":
        await relay.phone(BOB).fetch(url)
    await relay.phone(BOB).acknowledge(token, status, report_allowed=False)
    await relay.later(4 * DAY)
    assert await reported(relay) == []


async def test_a_rejection_is_reported_and_ends_the_notifications(relay):
    token, _ = await notified(relay, delivery_report=True)
    await relay.phone(BOB).acknowledge(token, "rejected")
    await relay.later(DAY)
    assert (await reported(relay), await pushes(relay, BOB)) == (["rejected"], [])


async def test_a_deferred_message_waits_in_silence(relay):
    token, url = await notified(relay, delivery_report=True)
    await relay.phone(BOB).acknowledge(token, "deferred")
    await relay.later(2 * DAY)
    assert (await reported(relay), await pushes(relay, BOB)) == ([], [])
    await relay.phone(BOB).fetch(url)
    assert await reported(relay) == ["retrieved"]


@pytest.mark.parametrize("after", [0, 20 * DAY])
async def test_a_read_report_is_relayed_once(relay, after):
    await relay.phone(ALICE).send([BOB], HELLO, read_report=True)
    message = await relay.receive(BOB)
    await relay.later(after)
    for reader in (CAROL, BOB, BOB):
        await relay.phone(reader).report_read(message)
    (report,) = await pushes(relay, ALICE)
    assert (report["message-type"], report["read-status"]) == ("m-read-orig-ind", "read")
    assert report["from"] == f"{BOB}/TYPE=PLMN"
    assert report["message-id"] == message.headers["message-id"]


async def test_a_1_0_sender_gets_its_read_report_as_one_message(relay):
    _, url = await notified(relay, version=0x90, read_report=True, subject="Hi")
    message = await relay.phone(BOB).fetch(url)
    await asyncio.gather(*(relay.phone(BOB).report_read(message) for _ in range(4)))
    report = (await relay.receive(ALICE)).headers
    assert (report["message-class"], report["subject"]) == ("auto", "Read: Hi")
    assert await pushes(relay, ALICE) == []


async def test_a_message_is_forwarded_without_being_fetched(relay):
    _, url = await notified(relay, delivery_report=True, subject="Hi")
    answer = await relay.phone(BOB).forward(url, [CAROL])
    assert (answer.type, answer.headers["response-status"]) == ("m-forward-conf", OK)
    got = await relay.receive(CAROL)
    assert (got.headers["from"], got.headers["subject"]) == (f"{BOB}/TYPE=PLMN", "Hi")
    assert got.headers["previously-sent-by"] == [(0, f"{ALICE}/TYPE=PLMN")]
    assert got.parts[0].data == b"hello"
    assert await reported(relay) == ["forwarded"]


async def test_protected_or_missing_content_is_not_forwarded(relay):
    _, flagged = await notified(relay, drm_content=True)
    _, locked = await notified(relay, [Part("application/vnd.oma.drm.message", b"--b\r\n")])
    for url, status in ((flagged, 0xE1), (locked, 0xE1), (f"{relay.url}/mms/none", 0xE4)):
        assert (await relay.phone(BOB).forward(url, [CAROL])).headers["response-status"] == status

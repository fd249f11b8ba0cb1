import pytest

from mmscodecs.operations import When
from relay.clients.handset import HandsetError
from relay.lab.network import number
from tests.proxylets.posting import OK, is_empty, notified, pushes
from tests.running import ALICE, BOB, CAROL, DAVE, HELLO


async def test_a_group_sees_to_and_cc_in_e164_and_never_bcc(relay):
    await relay.phone(ALICE).send([BOB[2:], BOB], HELLO, cc=[CAROL, BOB], bcc=[DAVE])
    for recipient in (BOB, CAROL, DAVE):
        headers = (await relay.receive(recipient)).headers
        assert (headers["to"], headers["cc"]) == ([f"{BOB}/TYPE=PLMN"], [f"{CAROL}/TYPE=PLMN"])
        assert DAVE not in str(headers)
    assert await pushes(relay, BOB) == []


async def test_a_hidden_sender_is_named_nowhere(relay):
    await relay.phone(ALICE).send([BOB, "4040"], HELLO, sender_visibility="hide")
    push, bob = await relay.push(BOB), relay.phone(BOB)
    message = await bob.fetch(push["content-location"])
    await bob.forward(push["content-location"], [CAROL])
    seen = (push, message, await relay.receive(CAROL), await relay.net.vasp_calls.get())
    assert ALICE[1:] not in str(seen)


async def test_a_recipient_out_of_reach_is_reported_and_the_rest_served(relay):
    answer = await relay.phone(ALICE).send([BOB, "+447700900123"], HELLO, delivery_report=True)
    assert answer.headers["response-status"] == OK
    report = await relay.push(ALICE)
    assert (report["to"], report["status"]) == (["+447700900123/TYPE=PLMN"], "unreachable")
    assert (await relay.receive(BOB)).parts[0].data == b"hello"


async def test_what_cannot_be_sent_is_refused(relay):
    late = {"delivery_time": When(100, True), "expiry": When(50, True)}
    for to, parts, headers, status in (
        (["a@example.org", "Jg"], HELLO, {}, 0xE3),
        ([number(n) for n in range(101)], HELLO, {}, 0xE1),
        ([BOB], (), {}, 0xE5),
        ([BOB], HELLO, late, 0xE2),
        ([BOB], HELLO, {"delivery_time": When(2**32, True)}, 0xE2),
    ):
        answer = await relay.phone(ALICE).send(to, parts, **headers)
        assert answer.headers["response-status"] == status
    assert await is_empty(relay)


async def test_a_message_waits_for_its_delivery_time(relay):
    for when in (When(500, True), When(int(relay.clock.now()) + 500, False)):
        await relay.phone(ALICE).send([BOB], HELLO, delivery_time=when)
    await relay.later(499)
    assert await pushes(relay, BOB) == []
    await relay.later(1)
    assert len(await pushes(relay, BOB)) == 2


async def test_an_expired_message_is_gone_and_reported_once(relay):
    token, url = await notified(relay, expiry=When(100, True), delivery_report=True)
    await relay.later(100)
    with pytest.raises(HandsetError, match="404"):
        await relay.phone(BOB).fetch(url)
    await relay.phone(BOB).acknowledge(token)
    await relay.later(86_400)
    assert [report["status"] for report in await pushes(relay, ALICE)] == ["expired"]
    assert await pushes(relay, BOB) == []

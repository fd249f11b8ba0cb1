"""A full disk and damaged rows."""

import resource

import pytest

from mmscodecs.message import Part
from relay.clients.handset import HandsetError
from relay.lab.network import recipients
from tests.faults.child import OK, TRY_LATER, child, needs_linux
from tests.running import ALICE, BOB, CAROL, HELLO, until


@needs_linux
async def test_a_full_disk_refuses_submits_serves_the_stored_and_recovers(tmp_path):
    async with child(tmp_path) as relay:
        await relay.send([CAROL], HELLO)
        stored = await relay.location(CAROL)
        relay.limit(resource.RLIMIT_FSIZE, 1)  # the log cannot grow either
        for parts in (HELLO, [Part("audio/amr", bytes(2_000_000))]):
            assert (await relay.send([BOB], parts))["response-status"] == TRY_LATER
        answer = await relay.net.mm7("SubmitReq", recipients([BOB]), HELLO)
        assert "4006" in str(answer.status())
        assert (await relay.net.handset(CAROL).fetch(stored)).parts[0].data == b"hello"
        relay.limit(resource.RLIMIT_FSIZE, resource.RLIM_INFINITY)
        await relay.still_relays([Part("audio/amr", b"after")])
        assert relay.net.pushes[BOB].empty()
        await until(lambda: "outcome=sent" in (tmp_path / "relay.log").read_text()[-600:])


@pytest.mark.parametrize(
    "damage",
    [
        "UPDATE contents SET parts = x'01020304'",
        "UPDATE messages SET headers = substr(headers, 1, 20)",
        "UPDATE messages SET headers = '[]'",
        "UPDATE messages SET headers = CAST(x'fffe' AS TEXT)",
    ],
)
async def test_a_damaged_row_costs_one_message_and_its_sender_is_told(relay, damage):
    large = [Part("audio/amr", bytes(600_000))]  # too large to be remembered from its submit
    sent = await relay.phone(ALICE).send([BOB], large, delivery_report=True)
    assert sent.headers["response-status"] == OK
    location = (await relay.push(BOB))["content-location"]
    await relay.settled()
    await relay.store.database.transact(lambda transaction: transaction.run(damage))
    with pytest.raises(HandsetError, match="503"):
        await relay.phone(BOB).fetch(location)
    await relay.later(601)  # the dispatcher meets the row
    await relay.phone(ALICE).send([CAROL], HELLO)
    assert (await relay.receive(CAROL)).parts[0].data == b"hello"
    await relay.later(relay.config.messages.expiry)
    report = await relay.push(ALICE)
    assert (report["message-id"], report["status"]) == (sent.headers["message-id"], "expired")

"""A write is not a receipt: what a GET proves, and what the phone's word changes."""

import asyncio
import socket
import struct

import pytest
from yarl import URL

from mmscodecs.message import Part
from relay.console.messages.operations import MessageOperations
from tests.proxylets.posting import notified, pushes
from tests.running import ALICE, BOB, until

DAY = 86_400
RESET_ON_CLOSE = struct.pack("ii", 1, 0)


async def reports(relay):
    return [report["status"] for report in await pushes(relay, ALICE)]


async def resend(relay):
    ((message_id,),) = await relay.rows("SELECT id FROM messages")
    operations = MessageOperations(relay.store, relay.config.numbering.rules, relay.clock.now())
    return (await operations.resend(message_id)).recipients


@pytest.mark.parametrize("version", ["1.0", "1.1"])
@pytest.mark.parametrize("size", [3_000, 98_000])
async def test_a_download_that_is_reset_changes_nothing(relay, monkeypatch, size, version):
    monkeypatch.setattr("relay.agents.receipts.QUIET_FOR", 3600)
    token, url = await notified(relay, [Part("audio/amr", bytes(size))], delivery_report=True)
    loop, receipts = asyncio.get_running_loop(), relay.relay.agent.receipts
    with socket.create_connection(relay.config.listen) as phone:
        phone.setblocking(False)
        await loop.sock_sendall(
            phone, f"GET {URL(url).path} HTTP/{version}\r\nHost: x\r\n\r\n".encode()
        )
        assert b"200 OK" in await loop.sock_recv(phone, 2000)
        phone.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, RESET_ON_CLOSE)
    await until(lambda: not receipts._watched)
    await relay.later(601)
    assert (await relay.push(BOB))["transaction-id"] == token
    assert (await reports(relay), await relay.charges()) == ([], ["O1S", "R1NRq"])


async def test_a_get_ends_the_notifications_but_keeps_the_content(relay):
    token, url = await notified(relay, delivery_report=True)
    await relay.phone(BOB).fetch(url)
    await relay.later(299)
    assert await reports(relay) == []
    await relay.later(DAY)
    assert (await reports(relay), await pushes(relay, BOB)) == (["retrieved"], [])
    assert await resend(relay) == 1
    assert (await relay.receive(BOB)).headers["transaction-id"] == token
    await relay.later(3600)
    assert (await reports(relay), await pushes(relay, BOB)) == ([], [])
    assert await relay.rows("SELECT 1 FROM contents") == []


@pytest.mark.parametrize(
    ("answers", "report"),
    [
        (["deferred"], "expired"),
        (["rejected"], "rejected"),
        (["unrecognised"], "unrecognised"),
        (["deferred", "retrieved"], "retrieved"),
        (["retrieved", "deferred"], "retrieved"),
    ],
)
async def test_what_the_phone_says_after_a_get_wins(relay, answers, report):
    token, url = await notified(relay, delivery_report=True)
    await relay.phone(BOB).fetch(url)
    await relay.later(200)
    for answer in answers:
        await relay.phone(BOB).acknowledge(token, answer)
    await relay.later(4 * DAY)
    assert await reports(relay) == [report]
    assert await relay.rows("SELECT waiting, unconfirmed FROM messages") == [(0, 0)]

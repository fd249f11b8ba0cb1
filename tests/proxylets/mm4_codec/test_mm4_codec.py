import asyncio
from collections import Counter

import pytest

from tests.operators import OURS, THEIRS, XENA, mm4, peered, plmn
from tests.peers import DATA, needs_data
from tests.running import ALICE, BOB

FORWARD = "MM4_forward.REQ"
STATUS = "X-Mms-Request-Status-Code"


@pytest.fixture
async def pair(tmp_path):
    async with peered(tmp_path) as both:
        yield both


async def test_repeats_are_acknowledged_and_delivered_once_to_each(pair):
    relay, operator = pair
    data = mm4(FORWARD, to=(ALICE, XENA))
    assert await asyncio.gather(operator.send(data), operator.send(data)) == [250, 250]
    assert await operator.send(data, [ALICE, BOB]) == 250
    for _ in range(3):
        response = await operator.take()
        assert response.envelope.rcpt_tos == [f"mmsc@{THEIRS}"]
        assert response["X-Mms-Message-Type"] == "MM4_forward.RES"
        assert (response[STATUS], response["X-Mms-Transaction-ID"]) == ("Ok", '"t-1"')
    for number in (ALICE, BOB):
        headers = (await relay.receive(number)).headers
        assert (headers["from"], list(headers["to"])) == (plmn(XENA), [plmn(ALICE), plmn(XENA)])
    assert sorted(await relay.rows("SELECT recipient FROM deliveries")) == [(ALICE,), (BOB,)]


async def test_our_reports_carry_the_peers_id_and_are_resent_until_answered(pair):
    relay, operator = pair
    await operator.send(mm4(FORWARD, Delivery_Report="Yes", Read_Reply="Yes", Ack_Request="No"))
    message = await relay.receive(ALICE)
    delivered = await operator.take()
    assert delivered.envelope.rcpt_tos == [plmn(XENA, THEIRS)]
    assert (delivered["From"], delivered["X-Mms-Message-ID"]) == (plmn(ALICE), '"theirs-1"')
    assert delivered["X-Mms-MM-Status-Code"] == "Retrieved"
    await relay.later(121)
    assert (await operator.take()).envelope.content == delivered.envelope.content
    await relay.phone(ALICE).report_read(message)
    read = await operator.take()
    assert read["X-Mms-Read-Status"] == "Read"
    for request in (delivered, read, read):
        await operator.answer(request)
    await relay.later(1000)
    assert operator.mails.empty()
    charges = Counter(await relay.charges())
    assert [charges[r] for r in ("R4F", "R4DRq", "R4DRs", "R4RRq", "R4RRs")] == [1] * 5


@pytest.mark.parametrize(
    ("change", "status", "code"),
    [
        ((XENA, BOB), "Error-sending-address-unresolved", 550),
        ((XENA, "4040"), "Error-sending-address-unresolved", 550),
        (("hello", "hello\r\n" * 200), "Error-content-not-accepted", 554),
        (('"theirs-1"', '""'), "Error-message-format-corrupt", 554),
        ((FORWARD, "MM4_read_reply_report.REQ"), "Error-message-format-corrupt", 554),
    ],
)
async def test_a_bad_request_is_refused_by_response_or_else_by_smtp(tmp_path, change, status, code):
    old, new = map(str.encode, change)
    async with peered(tmp_path, limits={"message_size": 1000}) as (relay, operator):
        assert await operator.send(mm4(FORWARD, Ack_Request="No").replace(old, new)) == code
        assert await operator.send(mm4(FORWARD).replace(old, new)) == 250
        assert (await operator.take())[STATUS] == status
        assert not await relay.rows("SELECT 1 FROM messages")


async def test_text_that_is_labelled_multipart_is_delivered(pair):
    relay, operator = pair
    await operator.send(mm4(FORWARD).replace(b"text/plain", b"multipart/mixed; boundary=x"))
    assert [part.data.strip() for part in (await relay.receive(ALICE)).parts] == [b"hello"]


async def test_a_response_waits_for_a_peer_that_is_down(pair):
    relay, operator = pair
    operator.server.close()
    await operator.send(mm4(FORWARD, sender=BOB))
    await relay.settled()
    await operator.start()
    await relay.later(30)
    assert (await operator.take())[STATUS].startswith("Error")


async def test_a_response_names_the_recipients_who_were_left_out(tmp_path):
    async with peered(tmp_path, vasps=[{"id": "n", "password": "x", "short_code": "4040"}]) as both:
        await both[1].send(mm4(FORWARD), [ALICE, "4040"])
        responses = [await both[1].take(), await both[1].take()]
    assert {r["X-Mms-Request-Recipients"]: r[STATUS] for r in responses} == {
        plmn(ALICE): "Ok",
        plmn("4040"): "Error-sending-address-unresolved",
    }


async def test_a_number_is_a_number_at_whatever_domain(pair):
    relay, operator = pair
    group = {
        "+447700900124@peer.example": plmn("+447700900124"),
        '"Yves, Jr" <447700900125@hub.example>': plmn("+447700900125"),
        "+447700900126/TYPE=PLMN@[192.0.2.1]": plmn("+447700900126"),
        f"8080@{THEIRS}": plmn("8080"),
        "12345678@qq.example": "12345678@qq.example",
    }
    head = f"From: {XENA}@hub.example\r\nTo: {', '.join(group)}\r\n".encode()
    data = head + mm4(FORWARD).split(b"\r\n", 2)[2]
    assert await operator.send(data, [f"{ALICE}@mms.mnc001.mcc001.gprs"]) == 250
    headers = (await relay.receive(ALICE)).headers
    assert (headers["from"], list(headers["to"])) == (plmn(XENA), list(group.values()))


async def test_nothing_is_relayed_to_others(pair):
    for to in ("+33612345678", "someone@example.org"):
        assert await pair[1].send(mm4(FORWARD), [to]) == 550


async def test_outside_its_network_a_peer_is_known_only_by_login(tmp_path):
    peer = {"allow": [], "password": "secret"}
    async with peered(tmp_path, peer=peer) as (relay, operator):
        assert await operator.send(mm4(FORWARD), login=("theirs", "wrong")) == 535
        assert await operator.send(mm4(FORWARD), login=("theirs", "secret")) == 250
        await operator.send(mm4(FORWARD, "theirs-2"))
        origins = await relay.rows("SELECT origin FROM messages")
        assert origins.count(("peer:theirs",)) == 1


async def test_on_a_network_shared_with_email_a_header_does_not_make_a_peer(tmp_path):
    async with peered(tmp_path, smtp={"accept_mail_from": ["127.0.0.1/32"]}) as (relay, operator):
        await operator.send(mm4(FORWARD), [f"{ALICE}@{OURS}"], sender="someone@example.org")
        assert not await relay.rows("SELECT 1 FROM messages WHERE origin <> 'mail'")
        assert await operator.send(mm4(FORWARD), [f"{ALICE}@{OURS}"]) == 250
        assert await relay.rows("SELECT 1 FROM messages WHERE origin = 'peer:theirs'")


@needs_data
async def test_an_odd_forward_is_read(pair):
    relay, operator = pair
    data = (DATA / "mm4" / "vectorcore-forward-req.eml").read_bytes()
    assert await operator.send(data.replace(b"\r\n", b"\n").replace(b"\n", b"\r\n")) == 250
    assert [part.data for part in (await relay.receive(ALICE)).parts] == [b"hello"]

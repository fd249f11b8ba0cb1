import asyncio
import sqlite3
from collections import Counter
from contextlib import closing
from email.header import decode_header, make_header

import pytest

from mmscodecs.message import Part, text_part
from relay.lab.network import free_address, network
from relay.lab.process import relay_process
from tests.operators import OURS, THEIRS, XENA, YURI, mm4, peered, plmn
from tests.running import ALICE, BOB, HELLO, running, until

BINARIES = [b"", b"\r", b"\n", b"a\r\n", b"\r\n.\r\n", bytes(range(256)) * 9 + b"\r"]
PARTS = [Part("application/x-thing", data, f"p{n}") for n, data in enumerate(BINARIES)]


@pytest.fixture(params=["sqlite", "postgres"])
async def pair(request, tmp_path):
    on_postgres = request.param == "postgres"
    store = {"url": request.getfixturevalue("postgres").new_database()} if on_postgres else {}
    async with peered(tmp_path, store=store) as both:
        yield both


async def send(relay, to=(XENA,), parts=HELLO, **more):
    answer = await relay.phone(ALICE).send(to, parts, delivery_report=True, **more)
    return answer.headers["message-id"]


async def test_one_mail_names_the_group_and_is_resent_unchanged_until_answered(pair):
    relay, operator = pair
    await send(relay, [XENA], PARTS, cc=[BOB], bcc=[YURI], subject="Grüße\r\nBcc: x")
    mail = await operator.take()
    assert mail.envelope.mail_from == plmn(ALICE, OURS)
    assert mail.envelope.rcpt_tos == [plmn(XENA, THEIRS), plmn(YURI, THEIRS)]
    assert (mail["To"], mail["Cc"], mail["Bcc"]) == (plmn(XENA), plmn(BOB), None)
    assert YURI.encode() not in mail.envelope.content
    assert str(make_header(decode_header(mail["Subject"]))) == "Grüße Bcc: x"
    assert [part.get_payload(decode=True) for part in mail.get_payload()] == BINARIES
    await operator.answer(mail, sender="mmsc@third.test")
    await operator.answer(mail, Request_Recipients=plmn(XENA))
    await relay.later(121)
    again = (await operator.take()).envelope
    assert (again.content, again.rcpt_tos) == (mail.envelope.content, [plmn(YURI, THEIRS)])
    await operator.answer(mail)
    await relay.later(4 * 86_400)
    assert operator.mails.empty()
    assert not await relay.rows("SELECT 1 FROM peer_mails")
    charges = Counter(await relay.charges())
    assert (charges["O4FRq"], charges["O4FRs"]) == (2, 2)


@pytest.mark.parametrize("fate", ["rejected", "expired", "unreachable"])
async def test_a_failure_ends_in_a_report(pair, fate):
    relay, operator = pair
    if fate == "unreachable":
        operator.unknown.add(plmn(XENA, THEIRS))
    await send(relay)
    if fate == "rejected":
        await operator.answer(await operator.take(), "Error-content-not-accepted")
    elif fate == "expired":
        await operator.take()
        await relay.later(3 * 86_400)
    assert (await relay.push(ALICE))["status"] == fate


async def test_a_report_counts_once_and_only_from_the_peer_that_has_the_message(pair):
    relay, operator = pair
    message_id = await send(relay)
    await operator.take()

    def report(status, of=XENA):
        return mm4("MM4_Delivery_report.REQ", message_id, of, MM_Status_Code=status)

    await operator.send(report("Rejected"), sender="mmsc@third.test")
    assert (await operator.take())["X-Mms-Request-Status-Code"] == "Error-message-not-found"
    for status in ("Deferred", "Retrieved", "Retrieved"):
        await operator.send(report(status))
        assert (await operator.take())["X-Mms-Request-Status-Code"] == "Ok"
    assert (await relay.push(ALICE))["status"] == "retrieved"
    await relay.settled()
    assert relay.net.pushes[ALICE].empty()
    assert (await relay.charges()).count("O4D") == 1


async def test_replace_and_cancel_reach_a_copy_only_until_it_is_handed_over(pair):
    relay, operator = pair

    async def revise(operation, parts=()):
        answer = await relay.mm7(operation, f"<MessageID>{message_id}</MessageID>", parts)
        return answer.status()[0]

    operator.server.close()
    message_id = await relay.net.broadcast([XENA], HELLO)
    await until(lambda: "link_down" in relay.log())
    await relay.settled()
    assert await revise("ReplaceReq", [text_part("new")]) == 1000
    await operator.start()
    await relay.later(30)
    assert (await operator.take()).get_payload(0).get_payload(decode=True) == b"new"
    assert await revise("ReplaceReq", HELLO) == await revise("CancelReq") == 3001


async def test_two_operators_exchange_a_group_message_while_one_is_killed(tmp_path):
    here, there, folder = free_address(), free_address(), tmp_path / "theirs"

    def operator(listen, domain, prefix, address, its_domain):
        peer = {"id": "other", "prefixes": [prefix], "domain": its_domain, "smtp": address}
        smtp = {"listen": listen, "domain": domain}
        return {"smtp": smtp, "peers": [{**peer, "allow": ["127.0.0.1/32"]}]}

    def rows(sql):
        with closing(sqlite3.connect(folder / "data" / "store.db")) as database:
            return database.execute(sql).fetchall()

    async def idle():
        ours.clock.advance(1)
        return not await ours.rows("SELECT 1 FROM jobs") and not rows("SELECT 1 FROM jobs")

    async with (
        running(tmp_path, **operator(here, OURS, "+44", there, THEIRS)) as ours,
        network() as net,
        asyncio.timeout(90),
    ):
        settings = net.settings(folder) | operator(there, THEIRS, "+1555", here, OURS)
        settings["numbering"] = {"country": "GB", "local_prefixes": ["+44"]}
        async with relay_process(folder, settings) as process:
            message_id = await send(ours, [XENA, YURI], PARTS, read_report=True)
            await until(lambda: rows("SELECT 1 FROM messages"))
            process.kill()
            await process.wait()
        await ours.later(121)
        async with relay_process(folder, settings):
            await ours.later(60)
            for number in (XENA, YURI):
                phone, push = net.handset(number), (await net.pushes[number].get()).headers
                message = await phone.fetch(push["content-location"])
                assert [part.data for part in message.parts] == BINARIES
                assert list(message.headers["to"]) == [plmn(XENA), plmn(YURI)]
                await phone.acknowledge(push["transaction-id"])
                await phone.report_read(message)
            reports = [await ours.push(ALICE) for _ in range(4)]
            await until(idle)
        charges = Counter(await ours.charges())
        assert ours.net.pushes[ALICE].empty()

    assert Counter((r["message-type"], r["message-id"]) for r in reports) == {
        ("m-delivery-ind", message_id): 2,
        ("m-read-orig-ind", message_id): 2,
    }
    assert len(rows("SELECT 1 FROM deliveries")) == 2
    charges += Counter(record for (record,) in rows("SELECT record FROM charges"))
    each = ("O4FRq", "O4FRs", "O4D", "O4R", "R4DRq", "R4DRs", "R4RRq", "R4RRs")
    assert [charges[record] for record in ("R4F", *each)] == [1] + [2] * len(each)


async def test_a_peer_that_never_reports_ends_in_an_indeterminate_report(pair):
    relay, operator = pair
    await send(relay)
    await operator.answer(await operator.take())
    await relay.later(3 * 86_400)
    assert relay.net.pushes[ALICE].empty()
    await relay.later(86_400)
    assert (await relay.push(ALICE))["status"] == "indeterminate"
    await relay.later(31 * 86_400)
    assert await relay.rows("SELECT 1 FROM messages") == []


async def test_a_read_report_reaches_an_mms_1_0_sender_as_a_message(pair):
    relay, operator = pair
    sent = await relay.phone(ALICE, version=0x90).send([XENA], HELLO, read_report=True)
    await operator.answer(await operator.take())
    for _ in range(2):
        await operator.send(
            mm4("MM4_read_reply_report.REQ", sent.headers["message-id"], Read_Status="Read")
        )
        assert (await operator.take())["X-Mms-Request-Status-Code"] == "Ok"
    assert (await relay.receive(ALICE)).headers["message-class"] == "auto"
    assert len(await relay.rows("SELECT 1 FROM messages")) == 2

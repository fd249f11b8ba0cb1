"""What a peer says of one recipient is never taken for another's result."""

import asyncio
import json
import re
from collections import Counter

import pytest

from store.database.interface import StoreError
from tests.operators import OURS, THEIRS, XENA, YURI, mm4, peered, plmn
from tests.running import ALICE, BOB, HELLO, until

REPORT, READ = "MM4_delivery_report.REQ", "MM4_read_reply_report.REQ"
STATUS, ID = "X-Mms-Request-Status-Code", "X-Mms-Transaction-ID"
AT_XENA, AT_YURI = plmn(XENA, THEIRS), plmn(YURI, THEIRS)
FIVE = [f"+44770090001{n}" for n in range(5)]


@pytest.fixture
async def pair(tmp_path):
    async with peered(tmp_path) as both:
        yield both


@pytest.fixture(params=["sqlite", pytest.param("postgres", marks=pytest.mark.long)])
async def on_each_store(request, tmp_path):
    on_postgres = request.param == "postgres"
    store = {"url": request.getfixturevalue("postgres").new_database()} if on_postgres else {}
    async with peered(tmp_path, store=store) as both:
        yield both


async def send(relay, to=(XENA, YURI), **more):
    answer = await relay.phone(ALICE).send(to, HELLO, delivery_report=True, **more)
    return answer.headers["message-id"]


async def charged(relay):
    rows = await relay.rows("SELECT recipient FROM charges WHERE record = 'O4FRq'")
    return sorted(recipient for (recipient,) in rows)


async def fate(relay, number):
    sql = "SELECT state, cause FROM deliveries WHERE recipient = $1"
    return (await relay.rows(sql, number))[0]


def logged_as_sent(relay):
    lines = [line for line in relay.log().splitlines() if "peer:theirs" in line]
    return re.findall(r"outcome=sent .*to=(\S+)", "\n".join(lines))


@pytest.mark.parametrize("when", ["after", "overtaking", "unnoted", "late"])
async def test_a_bare_ok_does_not_cover_a_recipient_who_was_put_off(
    on_each_store, when, monkeypatch
):
    relay, operator = on_each_store

    async def crash(*_, **__):
        raise StoreError("the note of the send is lost")

    operator.busy.add(AT_YURI)
    if when == "overtaking":
        operator.on_mail = operator.answer
    if when == "unnoted":
        monkeypatch.setattr(relay.store.peering.mails, "sent", crash)
    await send(relay)
    first = await operator.take()
    assert first.envelope.rcpt_tos == [AT_XENA]
    if when in ("after", "unnoted"):
        await operator.answer(first)
    await until(lambda: "outcome=deferred" in relay.log())
    await relay.later(1)
    monkeypatch.undo()
    state, cause = await fate(relay, YURI)
    assert (state, await charged(relay)) == ("pending", [XENA])
    assert "451 busy" in cause
    assert logged_as_sent(relay) == [XENA] * (when != "unnoted")

    operator.busy, operator.on_mail = set(), None
    await relay.later(4)
    second = await operator.take()
    assert (second.envelope.rcpt_tos, second[ID] != first[ID]) == ([AT_YURI], True)
    await operator.answer(first)
    await relay.later(121)
    assert (await operator.take()).envelope.content == second.envelope.content
    assert await charged(relay) == [XENA, YURI]


async def test_a_recipient_put_off_in_a_resend_goes_under_another_id(on_each_store):
    relay, operator = on_each_store
    await send(relay)
    first = await operator.take()
    operator.busy.add(AT_YURI)
    await relay.later(121)
    await operator.answer(await operator.take())
    operator.busy.clear()
    await relay.later(1)
    copy = await operator.take()
    assert (copy.envelope.rcpt_tos, copy[ID] != first[ID]) == ([AT_YURI], True)
    assert copy.get_payload(0).get_payload(decode=True) == b"hello"
    await operator.answer(copy)
    assert not await relay.rows("SELECT 1 FROM peer_mails")
    assert await charged(relay) == [XENA, YURI]


async def test_an_overtaking_ok_does_not_cover_a_refused_recipient(pair):
    relay, operator = pair
    operator.unknown, operator.on_mail = {AT_YURI}, operator.answer
    await send(relay)
    assert (await relay.push(ALICE))["status"] == "unreachable"
    await until(lambda: logged_as_sent(relay))
    assert await charged(relay) == logged_as_sent(relay) == [XENA]
    assert "550 unknown" in (await fate(relay, YURI))[1]


async def test_a_mail_of_format_1_still_holds_a_recipient_who_was_put_off(pair):
    relay, operator = pair
    operator.busy.add(AT_YURI)
    await send(relay)
    first = await operator.take()
    await relay.settled()
    tokens = dict(await relay.rows("SELECT recipient, token FROM deliveries"))

    async def as_format_1_left_it(transaction):
        both = json.dumps({AT_XENA: tokens[XENA], AT_YURI: tokens[YURI]})
        await transaction.run("UPDATE peer_mails SET recipients = $1", both)
        await transaction.run("UPDATE deliveries SET state = 'handed_over'")
        await transaction.run("DELETE FROM jobs WHERE kind = 'send'")

    await relay.store.database.transact(as_format_1_left_it)
    await operator.answer(first)
    assert await charged(relay) == [XENA]
    operator.busy.clear()
    await relay.later(121)
    second = await operator.take()
    assert (second.envelope.rcpt_tos, second[ID] != first[ID]) == ([AT_YURI], True)


@pytest.mark.parametrize(
    "limit", ["452 no more", "552 no more", "550 5.5.3 no more", "after DATA", "configured"]
)
async def test_a_limit_on_recipients_loses_nobody_and_delays_nobody(tmp_path, limit):
    async def judge(mail):
        if len(mail.envelope.rcpt_tos) > 2:
            return "554 Too many recipients"
        await operator.answer(mail)

    peer = {"max_recipients": 2} if limit == "configured" else {}
    async with peered(tmp_path, peer=peer) as (relay, operator):
        operator.on_mail = judge
        if limit[0].isdigit():
            operator.limit, operator.over_limit = 2, limit
        await send(relay, FIVE)
        await relay.later(2 if limit == "after DATA" else 0)
        taken = []
        while len(taken) < len(FIVE):
            taken += (await operator.take()).envelope.rcpt_tos
        assert sorted(taken) == [plmn(number, THEIRS) for number in FIVE]
        await until(lambda: len(logged_as_sent(relay)) >= len(FIVE))
        assert await charged(relay) == sorted(logged_as_sent(relay)) == FIVE
        assert ("outcome=deferred" in relay.log()) is (limit != "configured")


async def test_a_mail_that_is_put_off_whole_waits_its_turn(pair):
    relay, operator = pair
    tries = []

    async def put_off(mail):
        tries.append(mail)
        return "451 later"

    operator.on_mail, operator.limit = put_off, 2
    await send(relay, FIVE)
    await relay.settled()
    assert len(tries) == 3
    assert await charged(relay) == logged_as_sent(relay) == []
    assert set(await relay.rows("SELECT state FROM deliveries")) == {("pending",)}


async def test_recipients_who_are_all_hidden_each_get_a_mail_that_names_them(pair):
    relay, operator = pair
    await send(relay, [], bcc=[XENA, YURI])
    mails = [await operator.take(), await operator.take()]
    named = {mail["To"]: mail.envelope.rcpt_tos for mail in mails}
    assert named == {plmn(XENA): [AT_XENA], plmn(YURI): [AT_YURI]}


@pytest.mark.parametrize(
    ("kind", "said"),
    [
        (REPORT, {"MM_Status_Code": "Retrieved"}),
        (REPORT, {"MM_Status_Code": "Deferred"}),
        (READ, {"Read_Status": "Read"}),
        (READ, {"Read_Status": "Unknown"}),
    ],
)
async def test_any_report_ends_the_resending_for_its_recipient_alone(on_each_store, kind, said):
    relay, operator = on_each_store
    message_id = await send(relay)
    await operator.take()
    assert await operator.send(mm4(kind, message_id, Ack_Request="No", **said)) == 250
    await relay.later(121)
    assert (await operator.take()).envelope.rcpt_tos == [AT_YURI]


async def test_with_acknowledgements_off_nothing_is_sent_twice(tmp_path):
    async with peered(tmp_path, peer={"acknowledgements": False}) as (relay, operator):
        await send(relay, [XENA])
        await operator.send(mm4("MM4_forward.REQ", to=[BOB], Delivery_Report="Yes"), [BOB])
        await relay.receive(BOB)
        await relay.later(7 * 3600)
        mails = [await operator.take() for _ in range(operator.mails.qsize())]
        assert Counter(mail["X-Mms-Ack-Request"] for mail in mails) == {"No": 2, None: 1}
        assert not await relay.rows("SELECT 1 FROM peer_mails")
        forward = next(mail for mail in mails if mail["X-Mms-Message-Type"] == "MM4_forward.REQ")
        await operator.answer(forward, "Error-service-denied", Status_Text="no contract")
        assert (await relay.push(ALICE))["status"] == "rejected"
        assert (await fate(relay, XENA))[1] == "the peer answered Error-service-denied, no contract"


async def test_a_report_that_is_put_off_is_not_charged_until_it_is_taken(pair):
    relay, operator = pair
    operator.busy.add(AT_XENA)
    await operator.send(mm4("MM4_forward.REQ", Delivery_Report="Yes", Ack_Request="No"))
    await relay.receive(ALICE)
    await relay.settled()
    assert "R4DRq" not in await relay.charges()
    assert "delivery report" in (await fate(relay, ALICE))[1]
    operator.busy.clear()
    await relay.later(2)
    assert (await operator.take())["X-Mms-MM-Status-Code"] == "Retrieved"


def report(message_id, status, author=f"{XENA}/TYPE=PLMN"):
    data = mm4(REPORT, message_id, MM_Status_Code=status, Ack_Request="No")
    return data.replace(plmn(XENA).encode(), author.encode(), 1)


async def test_a_report_is_matched_by_its_id_only_where_that_is_unambiguous(pair):
    relay, operator = pair
    group = await send(relay)
    for author in (THEIRS, f"system-user@{THEIRS}", "mmsc", plmn(ALICE, OURS), "07700900001"):
        alone = await send(relay, [XENA, BOB], subject=author)
        await relay.settled()
        assert await operator.send(report(alone, "Retrieved", plmn(BOB))) == 550
        assert await operator.send(report(alone, "Retrieved", author)) == 250
        assert (await relay.push(ALICE))["message-id"] == alone
        code = await operator.send(report(group, "Retrieved", author))
        assert code == (250 if author.isdigit() else 550)
    assert list((await relay.push(ALICE))["to"]) == [plmn(XENA)]


async def test_a_status_outside_the_standard_is_taken(pair):
    relay, operator = pair
    meanings = {"Unknown": "indeterminate", "Unreachable": "unreachable", "128": "expired"}
    for written, status in meanings.items():
        message_id = await send(relay, [XENA], subject=written)
        await operator.take()
        assert await operator.send(report(message_id, written)) == 250
        assert (await relay.push(ALICE))["status"] == status
        causes = await relay.rows("SELECT cause FROM deliveries WHERE message_id = $1", message_id)
        assert causes == [(f"the peer reported {written}",)]


@pytest.mark.parametrize("overlapping", [False, True])
async def test_a_final_report_may_follow_forwarded(pair, overlapping, monkeypatch):
    relay, operator = pair
    link, gate, reported = relay.relay.dispatcher.runners["handset"].link, asyncio.Event(), []

    async def send_slowly(job, send=link.send):
        reported.append(job)
        await gate.wait()
        return await send(job)

    monkeypatch.setattr(link, "send", send_slowly)
    message_id = await send(relay, [XENA])
    await operator.take()
    await operator.send(report(message_id, "Forwarded"))
    await until(lambda: reported)
    if not overlapping:
        gate.set()
        await relay.settled()
    for status in ("Retrieved", "Forwarded", "Retrieved"):
        assert await operator.send(report(message_id, status)) == 250
    gate.set()
    assert [(await relay.push(ALICE))["status"] for _ in range(2)] == ["forwarded", "retrieved"]
    await relay.settled()
    assert len(reported) == len({job.transaction_id for job in reported}) == 2

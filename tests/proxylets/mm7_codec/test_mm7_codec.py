"""MM7 through a running relay."""

import email
import io
import re

import pytest
from aiohttp import encode_basic_auth
from lxml import etree
from PIL import Image

from mmscodecs.message import Part, text_part
from relay.clients.handset import HandsetError
from relay.lab.network import mm7_request, number, recipients
from tests.mmscodecs.samples import mm7_content_type
from tests.mmscodecs.schema import assert_valid
from tests.peers import DATA, data_files, needs_data
from tests.running import ALICE, BOB, CAROL, HELLO, running

NEWS = {"id": "news", "password": "news-secret", "short_code": "4040"}
WEATHER = {"id": "weather", "password": "sunny", "short_code": "4041", "senders": ["5000"]}


async def post(relay, request, login="news:news-secret", path="/mm7"):
    headers = {"Content-Type": request[0]}
    if login:
        headers["Authorization"] = encode_basic_auth(*login.split(":"))
    body = io.BytesIO(request[1])
    async with relay.net.session.post(relay.url + path, data=body, headers=headers) as response:
        return response, await response.read()


def field(xml, name):
    return etree.fromstring(xml).findtext(f".//{{*}}{name}")


async def code(relay, request, **how):
    _, answer = await post(relay, request, **how)
    if DATA.is_dir():
        assert_valid(answer)
    return int(field(answer, "StatusCode"))


def submit(to=(ALICE,), parts=HELLO, identity=""):
    content_type, body = mm7_request("SubmitReq", recipients(to), parts)
    named = f"<SenderIdentification>{identity}</SenderIdentification>"
    return content_type, body.replace(b"<SenderIdentification/>", named.encode())


def cancel(message_id):
    return mm7_request("CancelReq", f"<MessageID>{message_id}</MessageID>")


def replace(message_id):
    return mm7_request("ReplaceReq", f"<MessageID>{message_id}</MessageID>", [text_part("new")])


@pytest.mark.parametrize("path", data_files("mm7/*submit-req.mime"))
async def test_a_real_submit_is_delivered_intact_and_answered_in_its_dialect(relay, path):
    content_type = mm7_content_type(path)
    body = re.sub(rb"<Number>\d+<", f"<Number>{ALICE}<".encode(), path.read_bytes())
    response, answer = await post(relay, (content_type, body))
    assert (response.status, field(answer, "StatusCode")) == (200, "1000")
    mime = email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
    xml, *sent = (part.get_payload(decode=True) for part in mime.walk() if not part.is_multipart())
    for name in ("TransactionID", "MM7Version"):
        assert field(answer, name) == field(xml, name)
    namespace = etree.QName(etree.fromstring(xml).find(".//{*}TransactionID")).namespace
    assert etree.fromstring(answer).find(f".//{{{namespace}}}SubmitRsp") is not None
    message = await relay.receive(ALICE)
    assert message.headers["message-id"] == field(answer, "MessageID")
    expected = sent or [field(xml, "Subject").encode()]
    assert sorted(part.data for part in message.parts) == sorted(expected)


async def test_logins(tmp_path):
    async with running(tmp_path, vasps=[NEWS, WEATHER]) as relay:
        for login in ("", "news:wrong", "nobody:", "news:sunny"):
            response, answer = await post(relay, submit(), login)
            assert (response.status, field(answer, "StatusCode")) == (401, "4001")
            assert response.headers["WWW-Authenticate"].startswith("Basic ")
        assert await code(relay, submit(identity="<VASPID>weather</VASPID>")) == 4001
        assert await relay.rows("SELECT id FROM messages") == []
        assert await code(relay, submit(), login="", path="/mm7/news=news-secret") == 1000
        inside = submit(identity="<VASPID>news:news-secret</VASPID>")
        assert await code(relay, inside, login="") == 1000
        assert not re.search("news-secret|sunny", relay.log())


async def test_a_vasp_sends_only_from_addresses_granted_to_it(tmp_path):
    def sent_from(address):
        return submit(identity=f"<SenderAddress><Number>{address}</Number></SenderAddress>")

    async with running(tmp_path, vasps=[NEWS, WEATHER]) as relay:
        assert await code(relay, sent_from("4040"), login="weather:sunny") == 4007
        for written, shown in (("5000", "5000"), (BOB, "4041")):
            assert await code(relay, sent_from(written), login="weather:sunny") == 1000
            assert (await relay.receive(ALICE)).headers["from"].partition("/")[0] == shown


async def test_fault_status_holds_for_a_body_that_cannot_be_read_too(tmp_path):
    async with running(tmp_path, vasps=[{**NEWS, "fault_status": 200}, WEATHER]) as relay:
        for request in (cancel("unknown"), ("text/xml", b"<cut")):
            assert (await post(relay, request))[0].status == 200
            assert "vasp=news" in relay.log().splitlines()[-1]
            assert (await post(relay, request, "weather:sunny"))[0].status == 500


async def test_partial_success_names_who_is_left_out(relay):
    assert await code(relay, submit(["+447700900123"])) == 2002
    assert await code(relay, submit([ALICE, "+447700900123"])) == 1100
    _, answer = await post(relay, submit([BOB, "+447700900123"]))
    assert "+447700900123" in field(answer, "StatusText")
    assert (await relay.receive(BOB)).parts[0].data == b"hello"


@pytest.mark.parametrize("mode", ["unnotified", "unretrieved"])
async def test_replace_and_cancel(tmp_path, mode):
    async with running(tmp_path, vasps=[{**NEWS, "cancel": mode}, WEATHER]) as relay:
        sent = await relay.net.broadcast([ALICE, BOB, CAROL], HELLO)
        for operation in (replace, cancel):
            assert await code(relay, operation(sent), login="weather:sunny") == 2001
            assert await code(relay, operation("unknown")) == 2005
        assert (await relay.receive(ALICE)).parts[0].data == b"hello"
        assert await code(relay, replace(sent)) == 1100
        assert (await relay.receive(BOB)).parts[0].data == b"new"
        await relay.settled()
        if mode == "unnotified":
            assert await code(relay, cancel(sent)) == 3001
            assert (await relay.receive(CAROL)).parts[0].data == b"new"
        else:
            assert await code(relay, cancel(sent)) == 1100
            with pytest.raises(HandsetError, match="404"):
                await relay.receive(CAROL)
        assert [await code(relay, late(sent)) for late in (replace, cancel)] == [3001, 3001]

        delay = "<EarliestDeliveryTime>PT1H</EarliestDeliveryTime>"
        held = await relay.net.broadcast([ALICE], HELLO, delay)
        assert [await code(relay, early(held)) for early in (replace, cancel)] == [1000, 1000]
        await relay.later(3601)
        assert relay.net.pushes[ALICE].empty()


async def test_a_broadcast_shows_each_recipient_only_their_own_number(relay):
    crowd = [number(n) for n in range(1230001, 1230022)]
    await relay.net.broadcast(crowd, HELLO)
    for one in crowd[:3]:
        headers = (await relay.receive(one)).headers
        assert [other for other in crowd if other in repr(headers)] == [one]


@needs_data
async def test_requests_to_the_vasp_are_valid(relay):
    async def next_call(operation):
        content_type, body = await relay.net.vasp_calls.get()
        mime = email.message_from_bytes(f"Content-Type: {content_type}\r\n\r\n".encode() + body)
        xml = next(part for part in mime.walk() if not part.is_multipart()).get_payload(decode=True)
        assert_valid(xml)
        assert field(xml, f"{operation}/{{*}}MM7Version") == "6.8.0"
        return xml

    reports = "<DeliveryReport>true</DeliveryReport><ReadReply>true</ReadReply>"
    await relay.net.broadcast([ALICE], HELLO, reports)
    message = await relay.receive(ALICE)
    await relay.settled()
    assert field(await next_call("DeliveryReportReq"), "MMStatus") == "Retrieved"
    await relay.phone(ALICE).report_read(message)
    assert field(await next_call("ReadReplyReq"), "MMStatus") == "Read"
    await relay.phone(ALICE).send(["4040"], HELLO, subject="<&>")
    assert field(await next_call("DeliverReq"), "Subject") == "<&>"


def nested(depth):
    content = b"Content-Type: text/plain\r\n\r\nhi"
    for n in range(depth):
        head = b"Content-Type: multipart/mixed; boundary=b%d\r\n\r\n" % n
        content = head + b"--b%d\r\n%s\r\n--b%d--" % (n, content, n)
    xml = b"Content-Type: text/xml\r\n\r\n" + submit(parts=())[1]
    return "multipart/related; boundary=top", b"--top\r\n%s\r\n--top\r\n%s\r\n--top--" % (
        xml,
        content,
    )


async def test_bad_bodies_get_a_fault_and_a_log_line_and_store_nothing(tmp_path):
    picture = io.BytesIO()
    Image.new("1", (200, 200)).save(picture, "PNG")
    content_type, whole = submit()
    cases = [
        (("text/xml", b""), 4004, "XML"),
        (("text/xml", bytes(range(256))), 4004, "XML"),
        (("text/xml", b"<html/>"), 4004, "Envelope"),
        (("multipart/related", whole), 2004, "boundary"),
        ((content_type, whole[:-60]), 2004, "cut"),
        (mm7_request("SubmitReq", "", HELLO), 4004, "Recipients"),
        (mm7_request("DeliverReq", ""), 4003, "not supported"),
        (submit(parts=[text_part("x" * 11_000)]), 2004, "larger than"),
        (submit(parts=[text_part("x" * 900_000)]), 2004, "larger than"),
        (submit(parts=[text_part("x", f"{n}.txt") for n in range(4)]), 2004, "3 parts"),
        (nested(3), 2004, "nested"),
        (submit([ALICE, BOB, CAROL]), 3003, "limit is 2"),
        (submit(parts=[Part("image/png", picture.getvalue())]), 2004, "pixels"),
    ]
    limits = {
        "message_size": 10_000,
        "parts": 3,
        "nesting": 2,
        "mm7_recipients": 2,
        "image_pixels": 10_000,
    }
    async with running(tmp_path, limits=limits) as relay:
        for request, status, cause in cases:
            assert await code(relay, request) == status, cause
            assert cause in relay.log().splitlines()[-1]
        for length in range(0, len(whole) - 10, 37):
            assert await code(relay, (content_type, whole[:length])) in (2004, 4004)
        _, answer = await post(relay, (content_type, whole[:-60]))
        assert f">{field(answer, 'TransactionID')}<".encode() in whole
        for table in ("messages", "contents", "deliveries", "jobs", "charges"):
            assert await relay.rows(f"SELECT 1 FROM {table}") == []
        assert "error=" not in relay.log()
        assert await code(relay, nested(1)) == 1000


async def test_what_is_ignored_is_named_in_the_answer_and_the_log(relay):
    fields = (
        "<SenderAddress>777</SenderAddress><EarlistDeliveryTime>P1D</EarlistDeliveryTime>"
        "<ExpiryDate>P9Y</ExpiryDate><DistributionIndicator>0000</DistributionIndicator><CPID/>"
        "<TimeStamp>2001-01-01T00:00:00Z</TimeStamp>"
    )
    status, text = (await relay.mm7("SubmitReq", recipients([ALICE]) + fields, HELLO)).status()
    assert status == 1000
    for name in (
        "SenderAddress",
        "Earlist",
        "ExpiryDate",
        "DistributionIndicator",
        "CPID",
        "TimeStamp",
    ):
        assert name in text
        assert name in relay.log()
    await relay.later(86_000)
    assert relay.net.pushes[ALICE].empty()
    await relay.later(400)
    assert await relay.receive(ALICE)


async def test_a_retried_cancel_gets_the_first_answer(relay):
    later = "<EarliestDeliveryTime>P1D</EarliestDeliveryTime>"
    message_id = (await relay.mm7("SubmitReq", recipients([ALICE]) + later, HELLO)).body.value(
        "MessageID"
    )
    request = cancel(message_id)
    answers = [await code(relay, each) for each in (request, request, cancel(message_id))]
    assert answers == [1000, 1000, 3001]

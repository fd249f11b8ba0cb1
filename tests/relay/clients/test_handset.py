from types import SimpleNamespace

import pytest
from aiohttp import ClientSession, web

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import text_part
from mmscodecs.mm1 import pdu, replies, requests
from mmscodecs.operations import Accepted, Acknowledge, ReadReport
from relay.clients.handset import Handset, HandsetError


@pytest.fixture
async def mmsc(aiohttp_server):
    mmsc = SimpleNamespace(status=200, body=b"")

    async def handle(request):
        mmsc.http, mmsc.data = request.headers, await request.read()
        return web.Response(status=mmsc.status, body=mmsc.body)

    app = web.Application()
    app.router.add_route("*", "/mms", handle)
    mmsc.url = str((await aiohttp_server(app)).make_url("/mms"))
    mmsc.asked = lambda: requests.read(pdu.decode(mmsc.data))
    async with ClientSession() as session:
        mmsc.phone = Handset(
            session, mmsc.url, "+15550100001", profile="urn:model", identity_header="X-Who"
        )
        yield mmsc


async def test_send_writes_the_request_and_returns_even_a_refusal(mmsc):
    mmsc.body = replies.confirmation({}, Refusal(Problem.DENIED, "barred"))
    answer = await mmsc.phone.send(
        ["+15550100002"], [text_part("hi")], bcc=["a@example.org"], read_report=True
    )
    assert answer.headers["response-text"] == "barred"
    assert list(pdu.decode(mmsc.data).headers)[:3] == [
        "message-type",
        "transaction-id",
        "mms-version",
    ]
    assert mmsc.asked().recipients == ("+15550100002/TYPE=PLMN", "a@example.org")
    assert mmsc.asked().message.read_report
    assert mmsc.asked().message.parts == (text_part("hi"),)
    assert (mmsc.http["X-Who"], mmsc.http["x-wap-profile"]) == ("+15550100001", "urn:model")


async def test_forward_names_the_location(mmsc):
    mmsc.body = replies.confirmation({"message-type": "m-forward-req"}, Accepted("m2"))
    answer = await mmsc.phone.forward(mmsc.url, ["+15550100002"])
    assert (answer.headers["message-id"], mmsc.asked().location) == ("m2", mmsc.url)


async def test_acknowledgement_and_read_report(mmsc):
    await mmsc.phone.acknowledge("t1", "deferred", report_allowed=False)
    assert mmsc.asked() == Acknowledge("t1", "deferred", False, True)
    await mmsc.phone.report_read(pdu.Pdu({"message-id": "m1"}))
    assert mmsc.asked() == ReadReport("m1", "read")


@pytest.mark.parametrize(("status", "body"), [(404, b""), (503, b"busy"), (200, b"<html>")])
async def test_an_answer_that_is_no_pdu_is_an_error(mmsc, status, body):
    mmsc.status, mmsc.body = status, body
    for attempt in (lambda: mmsc.phone.fetch(mmsc.url), lambda: mmsc.phone.send(["1"], [])):
        with pytest.raises(HandsetError) as raised:
            await attempt()
        assert raised.value.status == status

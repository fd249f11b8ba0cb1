"""What gateways and APNs do to a phone's requests."""

import asyncio
import random

import pytest

from mmscodecs.message import Part
from mmscodecs.mm1 import pdu
from mmscodecs.wsp_types import MMS_MESSAGE
from tests.peers import PHOTO
from tests.proxylets.posting import OK, notified, send_req
from tests.running import ALICE, BOB, CAROL, running

PICTURE = (Part("image/jpeg", PHOTO, name="photo.jpg"),)
SDU = "X-WAP-Client-SDU-Size"


async def ask(relay, method, target, number, body=b"", more=""):
    """The response's head and body, for a request line exactly as given."""
    reader, writer = await asyncio.open_connection(*relay.config.listen)
    head = (
        f"{method} {target} HTTP/1.1\r\nHost: mmsc.example\r\nX-MSISDN: {number}\r\n{more}"
        f"Content-Type: {MMS_MESSAGE}\r\nContent-Length: {len(body)}\r\nConnection: close\r\n\r\n"
    )
    writer.write(head.encode() + body)
    head, _, body = (await reader.read()).partition(b"\r\n\r\n")
    writer.close()
    return head.decode() + "\r\n\r\n", body


async def test_an_mmsc_url_may_have_any_shape(tmp_path):
    targets = [
        *("/", "/?x=1", "//", "//mms", "/mms/", "/servlets/mms;a=b", "/mm7", "/a%20b"),
        *("http://mmsc.example", "http://mmsc.example:8002", "http://mmsc.example?apn=mms"),
        *("HTTP://MMSC.EXAMPLE/was", "http://10.0.0.1:80/mms/wapenc?x", "http://[fd00::1]:8002"),
        *("http://user:word@mmsc.example", "http://mms_c.example//", "https://mmsc.example"),
    ]
    async with running(tmp_path) as relay:
        for index, target in enumerate(targets):
            data = send_req().replace(b"T1\0", b"T%d\0" % index)
            head, body = await ask(relay, "POST", target, ALICE, data)
            assert head.startswith("HTTP/1.1 200"), target
            assert pdu.decode(body).headers["response-status"] == OK, target


async def test_as_the_apns_proxy_the_relay_serves_its_messages_and_nothing_else(relay):
    _, location = await notified(relay)
    head, body = await ask(relay, "GET", location, BOB, more="Proxy-Connection: Keep-Alive\r\n")
    assert pdu.decode(body).parts[0].data == b"hello"
    for method, target in (("GET", relay.net.url), ("CONNECT", relay.net.url[7:])):
        relay.net.paths.clear()
        head, _ = await ask(relay, method, target, BOB)
        assert head.startswith(("HTTP/1.1 404", "HTTP/1.1 400"))
        assert not relay.net.paths


@pytest.mark.parametrize("kind", ["m-notifyresp-ind", "m-acknowledge-ind", "m-read-rec-ind"])
async def test_an_empty_reply_is_200_with_the_mms_type(relay, kind):
    transaction, location = await notified(relay)
    known = (await relay.phone(BOB).fetch(location)).headers["message-id"]
    for transaction_id, message_id in ((transaction, known), ("long-gone", "long-gone")):
        fields = {"message-type": kind, "transaction-id": transaction_id, "mms-version": 0x92}
        if kind == "m-notifyresp-ind":
            fields["status"] = "retrieved"
        if kind == "m-read-rec-ind":
            fields |= {"message-id": message_id, "to": [ALICE], "from": "", "read-status": "read"}
        head, body = await ask(relay, "POST", "/mms", BOB, pdu.encode(fields))
        assert (head[:12], body) == ("HTTP/1.1 200", b"")
        assert f"Content-Type: {MMS_MESSAGE}\r\nContent-Length: 0\r\n" in head


async def test_a_gateways_limit_binds_the_whole_response_whatever_is_cached(tmp_path):
    async with running(tmp_path, cache={"rules": ["CACHE: RCPTS_COUNT > 1"]}) as relay:
        await relay.net.broadcast([BOB, CAROL], PICTURE)
        location = (await relay.push(BOB))["content-location"]
        head, whole = await ask(relay, "GET", location, BOB)
        assert PHOTO in whole
        for stated in (len(head) + len(whole) - 1, 50_000, 50_000, 20_000, 1400):
            head, body = await ask(relay, "GET", location, BOB, more=f"{SDU}: {stated}\r\n")
            assert len(head) + len(body) <= stated
            types = {part.content_type for part in pdu.decode(body).parts}
            assert ("image/jpeg" in types) == (stated > 1400)
        assert (await relay.metrics())['cache_requests_total{result="hit"}'] >= 1
        for no_limit in ("0", "", "-5", "many", "9" * 5000, "4000000"):
            _, body = await ask(relay, "GET", location, BOB, more=f"{SDU}: {no_limit}\r\n")
            assert body == whole
        _, body = await ask(relay, "GET", location, BOB, more=f"{SDU}: 900000\r\n{SDU}: 20000\r\n")
        assert len(body) < 20_000


async def test_what_cannot_be_made_to_fit_the_gateway_is_refused_and_kept(tmp_path):
    contexts = {"main": {"response": ["mm1_codec", "mm7_codec", "cache_resp"]}}
    cache = {"rules": ["CACHE: RCPTS_COUNT > 0"]}
    parts = (Part("application/pdf", random.Random(1).randbytes(60_000)),)
    async with running(tmp_path, contexts=contexts, cache=cache) as relay:
        _, location = await notified(relay, parts)
        head, reason = await ask(relay, "GET", location, BOB, more=f"{SDU}: 50000\r\n")
        assert head.startswith("HTTP/1.1 403")
        assert SDU in reason.decode()
        assert await relay.rows("SELECT state, cause FROM deliveries") == [
            ("notified", f"a fetch was refused: {reason.decode().strip()}")
        ]
        assert (await relay.phone(BOB).fetch(location)).parts[0].data == parts[0].data
        cached, _ = await ask(relay, "GET", location, BOB, more=f"{SDU}: 50000\r\n")
        assert cached.startswith("HTTP/1.1 403")

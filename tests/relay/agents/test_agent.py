"""HTTP as gateways and poor links speak it."""

import asyncio
import socket
from contextlib import asynccontextmanager

import pytest
from aiohttp import encode_basic_auth
from yarl import URL

from mmscodecs.message import Part
from relay.lab.network import mm7_request, recipients
from tests.proxylets.posting import send_req
from tests.running import ALICE, HELLO, PATIENCE, running, until

TYPE, BODY = mm7_request("SubmitReq", recipients([ALICE]), HELLO)
LENGTH = f"Content-Length: {len(BODY)}"
CHUNKED = "Transfer-Encoding: chunked"


def head(*headers, line="POST /mm7 HTTP/1.1"):
    login = f"Authorization: {encode_basic_auth('news', 'news-secret')}"
    lines = (line, "Host: mmsc", f"Content-Type: {TYPE}", login, *headers)
    return "\r\n".join(lines).encode() + b"\r\n\r\n"


@asynccontextmanager
async def client(relay, data):
    raw = socket.socket()
    raw.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    raw.connect(tuple(relay.config.listen))
    reader, writer = await asyncio.open_connection(sock=raw)
    writer.write(data)
    try:
        async with asyncio.timeout(PATIENCE / 4):
            yield reader, writer
    finally:
        writer.transport.abort()


async def status(reader):
    return int((await reader.readuntil(b"</StatusCode>"))[-17:-13])


async def test_every_form_of_request(relay):
    chunks = b"".join(b"%x\r\n%s\r\n" % (len(c), c) for c in (BODY[:9], BODY[9:], b""))
    for request in (
        head(LENGTH, line=f"POST {relay.url}/mm7 HTTP/1.1") + BODY,
        head(LENGTH, line="POST /mm7 HTTP/1.0") + BODY,
        head(CHUNKED) + chunks,
        head(LENGTH, "Connection: Upgrade, HTTP2-Settings", "Upgrade: h2c") + BODY,
        head(LENGTH, line="POST /m%6D7?x=%zz#y HTTP/1.1") + BODY,
    ):
        async with client(relay, request) as (reader, _):
            assert await status(reader) == 1000
    async with client(relay, head(LENGTH, "Expect: 100-continue")) as (reader, writer):
        assert await reader.readuntil(b"\r\n\r\n") == b"HTTP/1.1 100 Continue\r\n\r\n"
        writer.write(BODY)
        assert await status(reader) == 1000


async def test_requests_may_be_pipelined_or_come_a_byte_at_a_time(relay):
    async with client(relay, (head(LENGTH) + BODY) * 40) as (reader, writer):
        assert [await status(reader) for _ in range(40)] == [1000] * 40
        for byte in head(LENGTH) + BODY:
            writer.write(bytes([byte]))
            await asyncio.sleep(0)
        assert await status(reader) == 1000


async def test_a_trailer_is_no_header(relay):
    body = send_req()
    start = f"POST /mms HTTP/1.1\r\nHost: mmsc\r\n{CHUNKED}\r\n\r\n{len(body):x}\r\n".encode()
    request = start + body + f"\r\n0\r\nX-MSISDN: {ALICE}\r\n\r\n".encode()
    async with client(relay, request * 2):
        await until(lambda: relay.log().count("unidentified") == 2)


async def test_a_damaged_chunk_is_refused_in_the_protocols_terms(relay):
    async with client(relay, head(CHUNKED) + b"hunter2\r\n") as (reader, _):
        assert b"cut short or damaged" in await reader.read()


async def test_a_body_over_the_limit_gets_its_refusal_while_it_is_being_sent(tmp_path):
    async with running(tmp_path, limits={"message_size": "10kB"}) as relay:
        sent = await relay.phone(ALICE).send([ALICE], [Part("audio/amr", bytes(9_000_000))])
        assert "larger than" in sent.headers["response-text"]


async def test_a_cut_body_is_logged_and_not_stored(relay):
    async with client(relay, head(LENGTH) + BODY[:-5]):
        await until(lambda: relay.relay.agent.uploads.held)
    await until(lambda: "cut short" in relay.log())
    assert relay.relay.agent.uploads.held == 0
    assert await relay.rows("SELECT id FROM messages") == []


async def test_a_stalled_body_gets_the_temporary_error(tmp_path):
    async with (
        running(tmp_path, limits={"idle": "50ms"}) as relay,
        client(relay, head(LENGTH) + BODY[:-5]) as (reader, _),
    ):
        assert await status(reader) == 4006
        assert "stalled" in relay.log()


@pytest.mark.parametrize("sent", [b"", b"POST /mm7 HTTP/1.1\r\nHo"])
async def test_a_client_that_never_finishes_its_headers_is_dropped(tmp_path, sent):
    async with (
        running(tmp_path, limits={"idle": "50ms"}) as relay,
        client(relay, sent) as (reader, _),
    ):
        assert await reader.read() == b""


async def test_garbage_gets_400_and_is_not_quoted_in_the_log(relay):
    for garbage in (b"\x16\x03\x01hunter2\r\n\r\n", head(CHUNKED, LENGTH) + b"hunter2\r\n"):
        async with client(relay, garbage) as (reader, _):
            assert b" 400 " in await reader.readline()
    assert relay.log().count("not HTTP") == 2
    assert "hunter2" not in relay.log()


async def test_uploads_over_the_budget_are_told_to_try_later(tmp_path, monkeypatch):
    monkeypatch.setattr("relay.agents.uploads._STALLED_AFTER", 3600)
    async with (
        running(tmp_path, limits={"uploads": len(BODY)}) as relay,
        client(relay, head(LENGTH) + BODY[:-5]) as (first, rest),
    ):
        await until(lambda: relay.relay.agent.uploads.held)
        async with client(relay, head(LENGTH) + BODY) as (second, _):
            assert await status(second) == 4006
        rest.write(BODY[-5:])
        assert await status(first) == 1000
        assert relay.relay.agent.uploads.held == 0


@pytest.mark.parametrize(("held", "patience"), [(50_000, 3600), (100, -1)])
async def test_large_or_stalled_uploads_give_way(tmp_path, monkeypatch, held, patience):
    monkeypatch.setattr("relay.agents.uploads._STALLED_AFTER", patience)
    stalled = b"POST /mms HTTP/1.1\r\nHost: x\r\nContent-Length: 99999\r\n\r\n" + bytes(held)
    async with (
        running(tmp_path, limits={"uploads": held}) as relay,
        client(relay, stalled) as (stranger, _),
    ):
        await until(lambda: relay.relay.agent.uploads.held)
        async with client(relay, head(LENGTH) + BODY) as (vasp, _):
            assert await status(vasp) == 1000
        assert b"busy" in await stranger.read()


async def test_a_download_that_is_broken_off_is_not_a_retrieval(tmp_path):
    large = Part("application/octet-stream", bytes(9_000_000))
    async with running(
        tmp_path, contexts={"main": {"response": ["mm1_codec", "mm7_codec"]}}
    ) as relay:
        await relay.phone(ALICE).send([ALICE], [large])
        location = (await relay.push(ALICE))["content-location"]
        await relay.settled()
        before = await relay.charges()
        request = f"GET {URL(location).path} HTTP/1.0\r\n\r\n".encode()
        async with client(relay, request) as (reader, _):
            await reader.readexactly(100_000)
        await relay.metrics()  # by its answer, the relay has seen the hang-up
        assert await relay.charges() == before
        async with client(relay, request) as (reader, _):
            assert (await reader.read()).endswith(large.data)
        assert len(await relay.charges()) == len(before) + 1

import asyncio
from contextlib import asynccontextmanager

import pytest

from relay.delivery.http import HttpPeer
from relay.delivery.link import LinkDown

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"


@asynccontextmanager
async def scripted(*connections, login="", timeout=20):
    """Each connection is a list of answers, one for each request; then the server closes it."""
    scripts, requests = iter(connections), []

    async def serve(reader, writer):
        for answer in next(scripts):
            requests.append(await reader.readuntil(b"\r\n\r\n"))
            writer.write(answer if answer is not None else await reader.read())
        writer.close()

    async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
        peer = HttpPeer(f"http://{login}127.0.0.1:{server.sockets[0].getsockname()[1]}/", timeout)
        yield peer, requests
        await peer.close()


@pytest.mark.parametrize(
    "answer",
    [
        OK,
        b"HTTP/1.0 200 OK\r\n\r\nok",
        b"HTTP/1.1 100 Continue\r\n\r\n" + OK,
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\no\r\n1\r\nk\r\n0\r\n\r\n",
    ],
)
async def test_each_way_of_ending_a_body_is_read(answer):
    async with scripted([answer]) as (peer, _):
        assert await peer.get("/") == (200, "", b"ok")


async def test_a_connection_is_reused_and_replaced_once_the_peer_drops_it():
    async with scripted([OK, OK, b""], [OK], login="us%40er:p%3Ass@") as (peer, requests):
        assert [(await peer.get("/")).status for _ in range(3)] == [200] * 3
    assert len(requests) == 4
    assert b"Authorization: Basic dXNAZXI6cDpzcw==\r\n" in requests[0]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(b"220 mail ready\r\n", "not HTTP"), (b"", "closed"), (None, "no answer in 0.05 s")],
)
async def test_a_peer_that_misbehaves_is_down_with_the_cause(answer, cause):
    async with scripted([answer], timeout=20 if answer is not None else 0.05) as (peer, _):
        with pytest.raises(LinkDown, match=cause):
            await peer.get("/")

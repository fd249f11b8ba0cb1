import asyncio
from contextlib import asynccontextmanager, closing, suppress

import pytest

from relay.delivery import http
from relay.delivery.http import HttpPeer
from relay.delivery.link import LinkDown, NoConnection
from relay.delivery.push import lean_http
from tests.peers import free_port

OK = b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\n\r\nok"
SILENCE = None


@pytest.fixture(params=["aiohttp", "lean"])
def scripted(request):
    @asynccontextmanager
    async def server_and_client(*connections, login="", timeout=20):
        """Each connection is a list of answers, one for each request; then it is closed."""
        scripts, requests = iter(connections), []

        async def serve(reader, writer):
            with closing(writer), suppress(asyncio.IncompleteReadError, ConnectionError):
                for answer in next(scripts):
                    requests.append(await reader.readuntil(b"\r\n\r\n"))
                    writer.write(await reader.read() if answer is SILENCE else answer)

        async with await asyncio.start_server(serve, "127.0.0.1", 0) as server:
            port = server.sockets[0].getsockname()[1]
            peer = HttpPeer(f"http://{login}127.0.0.1:{port}/", timeout)
            lean = lean_http.LeanClient(peer)
            calls = {"lean": lambda: lean.get("/"), "aiohttp": lambda: peer.post({}, b"")}
            try:
                yield calls[request.param], requests
            finally:
                lean.close()
                await peer.close()

    return server_and_client


@pytest.mark.parametrize(
    "answer",
    [
        OK,
        b"HTTP/1.0 200 OK\r\n\r\nok",
        b"HTTP/1.1 100 Continue\r\n\r\n" + OK,
        b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n1\r\no\r\n1\r\nk\r\n0\r\n\r\n",
        b"HTTP/1.1 200 OK\r\nX-Note: one\r\n two\r\nContent-Length: 2\r\n\r\nok",
        b"HTTP/1.1 200\nContent-Length: 2\n\nok",
        b"HTTP/1.1 200 OK\r\nno colon\r\nBad Name: \0\r\n\r\nok",
        b"HTTP/1.1 200 OK\r\nContent-Length: 2\r\nContent-Length: 3\r\n\r\nok",
        b"HTTP/1.1 200 OK\r\nContent-Length: 20\r\n\r\nok",
        b"HTTP/1.1 200 OK\r\nX-Long: " + b"x" * 20_000 + b"\r\n\r\nok",
    ],
    ids=lambda answer: repr(answer[9:50]),
)
@pytest.mark.parametrize("status", [202, 403])
async def test_an_odd_answer_is_read(scripted, answer, status):
    async with scripted([answer.replace(b"200", b"%d" % status)]) as (call, _):
        assert await call() == (status, "", b"ok")


@pytest.mark.parametrize("start", [b"HTTP/1.1 202 Accepted\r\n", b"HTTP/1.1 202 Accepted\r\n\r\n"])
async def test_a_status_counts_even_if_the_answer_never_ends(scripted, start):
    async with scripted([start, SILENCE], timeout=0.3) as (call, _):
        assert (await call()).status == 202


async def test_a_connection_is_reused_and_replaced_once_the_peer_drops_it(scripted):
    async with scripted([OK, OK], [OK], login="us%40er:p%3Ass@") as (call, requests):
        assert [(await call()).status for _ in range(2)] == [200] * 2
        await asyncio.sleep(0.01)
        assert (await call()).status == 200
    assert len(requests) == 3
    assert b"Authorization: Basic dXNAZXI6cDpzcw==\r\n" in requests[0]


async def test_connections_that_a_firewall_may_have_forgotten_are_not_used(scripted, monkeypatch):
    for module in (http, lean_http):
        monkeypatch.setattr(module, "LONGEST_IDLE", 0.01)
    async with scripted(*[[OK, SILENCE]] * 8, [OK]) as (call, requests):
        await asyncio.gather(*(call() for _ in range(8)))
        await asyncio.sleep(0.03)
        assert (await call()).status == 200
    assert len(requests) == 9


@pytest.mark.parametrize(
    ("answer", "cause"),
    [(b"220 mail ready\r\n", "not HTTP"), (b"", "closed"), (SILENCE, "no answer in 0.2 s")],
)
async def test_a_peer_that_misbehaves_is_down_with_the_cause(scripted, answer, cause):
    async with scripted([answer], timeout=0.2 if answer is SILENCE else 20) as (call, _):
        with pytest.raises(LinkDown, match=cause):
            await call()


async def test_a_refused_connection_is_no_fault_of_the_job():
    peer = HttpPeer(f"http://127.0.0.1:{free_port()}/?password=secret", 20)
    for call in (peer.probe(), peer.post({}, b""), lean_http.LeanClient(peer).get("/")):
        with pytest.raises(NoConnection) as raised:
            await call
        assert "secret" not in str(raised.value)
    await peer.close()

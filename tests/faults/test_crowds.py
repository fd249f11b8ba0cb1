"""Thousands of idle and slow clients."""

import asyncio
import resource
import socket
from contextlib import ExitStack, suppress

import pytest
from yarl import URL

from mmscodecs.message import Part
from relay.agents import http as agent
from relay.agents.http_requests import NotHttp, RequestReader
from relay.clients.handset import HandsetError
from relay.workers import tuning
from tests.faults.child import OK, child, needs_linux
from tests.running import ALICE, BOB, CAROL, HELLO, running, until

POST = b"POST /mms HTTP/1.1\r\nHost: mmsc\r\nContent-Length: 9000\r\n"
STALLS = (b"", POST, POST + b"\r\n\x8c\x80")


async def connect(stack, url, data):
    loop, client = asyncio.get_running_loop(), stack.enter_context(socket.socket())
    client.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
    client.setblocking(False)
    await loop.sock_connect(client, (URL(url).host, URL(url).port))
    with suppress(ConnectionError):
        await loop.sock_sendall(client, data)
    return client


async def status(client):
    return int((await asyncio.get_running_loop().sock_recv(client, 12))[9:])


@needs_linux
async def test_three_thousand_stalled_clients_and_slow_readers(tmp_path):
    hard = resource.getrlimit(resource.RLIMIT_NOFILE)[1]
    if hard < 8000:
        pytest.skip("the hard limit on open files is too low")
    resource.setrlimit(resource.RLIMIT_NOFILE, (1024, hard))  # for the child to inherit
    async with child(tmp_path, limits={"downloads": "100MB"}) as relay:
        tuning.raise_file_limit()
        url, large = relay.net.relay_url, Part("audio/amr", bytes(9_000_000))
        await relay.send([CAROL], [large])
        location, before = await relay.location(CAROL), relay.peak_megabytes()
        get = f"GET {URL(location).path} HTTP/1.0\r\n\r\n".encode()
        with ExitStack() as stack:
            for index in range(3000):
                await connect(stack, url, STALLS[index % 3])
            await until(lambda: relay.open_files() > 3000)
            readers = [await connect(stack, url, get) for _ in range(100)]
            assert {await status(reader) for reader in readers} == {200, 503}
            await relay.still_relays([Part("audio/amr", bytes(600_000))])
            assert relay.peak_megabytes() < before + 200
        await until(lambda: relay.open_files() < 100)
        assert (await relay.net.handset(CAROL).fetch(location)).parts[0].data == large.data


async def test_past_the_cap_the_longest_silent_are_dropped(tmp_path, monkeypatch):
    monkeypatch.setattr(agent, "_MOST_CONNECTIONS", 10)
    async with running(tmp_path) as relay:
        with ExitStack() as stack:
            first, *_, last = [await connect(stack, relay.url, b"") for _ in range(30)]
            await relay.phone(ALICE).send([BOB], HELLO)
            await relay.receive(BOB)
            assert first.recv(1) == b""
            last.send(b"GET / HTTP/1.0\r\n\r\n")
            assert await status(last) == 404


async def test_endless_headers_are_cut_off(relay):
    with ExitStack() as stack:
        client = await connect(stack, relay.url, POST)
        await relay.metrics()
        client.sendall((b"X: " + b"x" * 30_000 + b"\r\n") * 3)
        assert await asyncio.wait_for(status(client), 5) == 431


def test_a_large_head_is_refused_when_it_comes_at_once_but_a_large_body_is_not():
    with pytest.raises(NotHttp, match="too large"):
        RequestReader().feed(b"GET / HTTP/1.1\r\nX: " + b"x" * 100_000 + b"\r\n\r\n")
    reader = RequestReader()
    reader.feed(b"POST / HTTP/1.1\r\nContent-Length: 100000\r\n\r\n" + bytes(100_000))
    assert reader.requests[0].complete


def test_what_is_not_http_is_refused_with_its_cause():
    with pytest.raises(NotHttp, match="Content-Length"):
        RequestReader().feed(b"POST / HTTP/1.1\r\nContent-Length: many\r\n\r\n")


async def test_requests_do_not_pile_up_behind_a_slow_store(relay, monkeypatch):
    database, free = relay.store.database, asyncio.Event()
    monkeypatch.setattr(agent, "_MOST_REQUESTS", 5)
    stuck = asyncio.create_task(database.transact(lambda _: free.wait()))
    sends = [asyncio.create_task(relay.phone(ALICE).send([BOB], HELLO)) for _ in range(20)]
    await until(lambda: sum(send.done() for send in sends) == 15)
    free.set()
    await stuck
    answers = await asyncio.gather(*sends, return_exceptions=True)
    assert [a.status for a in answers if isinstance(a, HandsetError)] == [503] * 15
    assert len(await relay.rows("SELECT id FROM messages")) == 5
    assert (await relay.phone(ALICE).send([BOB], HELLO)).headers["response-status"] == OK

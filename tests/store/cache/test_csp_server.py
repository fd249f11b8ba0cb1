"""Bytes are written out from the protocol's description, with none of our encoder."""

import asyncio
import signal
import subprocess
import sys
from contextlib import asynccontextmanager, closing

import pytest

from relay.lab.network import free_address
from relay.lab.process import server_process
from store.clock import VirtualClock
from tests.csp_server import csp_server

HELLO = bytes.fromhex("43 53 50 00  00 01 00 00  ff")
OK, FULL, ALREADY, NOT_FOUND, MALFORMED, INTERNAL, EXPIRED = (
    bytes([0, 0, 0, 2, status, 255]) for status in (0, 2, 3, 4, 5, 6, 7)
)
CLOSE, INFO = bytes.fromhex("00000002 40 ff"), bytes.fromhex("00000002 47 ff")
PUT, GET, REMOVE, REPLACE, SET_URL, CHECK = range(65, 71)
COMMAND = [sys.executable, "-m", "relay", "cache-server"]


def pdu(code, *values):
    body = b"".join(
        b"\x80" + value.to_bytes(4, signed=True)
        if isinstance(value, int)
        else b"\x81" + len(value).to_bytes(4) + value
        for value in values
    )
    return (len(body) + 2).to_bytes(4) + bytes([code]) + body + b"\xff"


@asynccontextmanager
async def connected(port):
    reader, writer = await asyncio.open_connection("127.0.0.1", port)
    with closing(writer):
        async with asyncio.timeout(20):
            yield reader, writer


async def heard(port, sent):
    """All that the server says until it closes."""
    async with connected(port) as (reader, writer):
        writer.write(sent)
        return await reader.read()


async def converse(server, *pairs):
    """Every request is sent before any answer is read."""
    requests, answers = (b"".join(side) for side in zip(*pairs, strict=True))
    assert await heard(server.port, HELLO + requests + CLOSE) == b"\x00\xff" + answers + OK


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
async def server(clock):
    async with csp_server(clock=clock, capacity=1024 * 1024) as server:
        yield server


async def test_a_conversation_in_hex(server):
    pairs = [
        ("00000002 47 ff", "00000016 00 8000000000 8000000400 8000000400 8000000000 ff"),
        ("00000019 41 800000003c 8000000005 81000000016d 8100000002ff00 ff", "00000002 00 ff"),
        ("00000008 42 81000000016d ff", "00000009 00 8100000002ff00 ff"),
        ("00000008 43 81000000016d ff", "00000002 00 ff"),
        ("00000008 42 81000000016d ff", "00000002 04 ff"),
    ]
    await converse(server, *(map(bytes.fromhex, pair) for pair in pairs))


@pytest.mark.parametrize("hello", ["435350 00010000 ff", "43535000 80 00010000 ff"])
async def test_other_readings_of_the_greeting(server, hello):
    assert await heard(server.port, bytes.fromhex(hello) + CLOSE) == b"\x00\xff" + OK


@pytest.mark.parametrize("hello", [b"CSP\0\0\2\0\0\xff", HELLO[:-1] + b"\0", b"GET / HTTP/1.1\r\n"])
async def test_another_protocol_or_version_is_refused(server, hello):
    assert await heard(server.port, hello) == b"\x01\xff"


async def test_a_family_by_id_and_by_url(server):
    await converse(
        server,
        (pdu(SET_URL, b"m", b"u2"), NOT_FOUND),
        (pdu(REPLACE, b"m", b"new"), NOT_FOUND),
        (pdu(PUT, 60, 99, b"m", b"copy", b"u1", b"nokia"), OK),
        (pdu(CHECK, b"m"), NOT_FOUND),
        (pdu(PUT, 60, 99, b"m", b"parent"), OK),
        (pdu(PUT, 60, 99, b"m", b"other"), ALREADY),
        (pdu(SET_URL, b"m", b"u2"), OK),
        (pdu(GET, b"u1"), pdu(0, b"parent")),
        (pdu(GET, b"u2", b"nokia"), pdu(0, b"copy")),
        (pdu(CHECK, b"m", b"nokia"), OK),
        (pdu(GET, b"m", b"sony"), NOT_FOUND),
        (pdu(REPLACE, b"m", b"new"), OK),
        (pdu(GET, b"u2"), pdu(0, b"new")),
        (pdu(CHECK, b"u1", b"nokia"), NOT_FOUND),
        (pdu(REMOVE, b"u1"), OK),
        (pdu(REMOVE, b"m"), NOT_FOUND),
        (pdu(PUT, 60, 99, b"m", b"again"), OK),
        (pdu(GET, b"u2"), NOT_FOUND),
        (pdu(REMOVE, b"m"), OK),
    )
    assert server.engine.size == 0


async def test_a_url_names_the_last_family_that_was_given_it(server):
    await converse(
        server,
        (pdu(PUT, 60, 9, b"m", b"1", b"u", b""), OK),
        (pdu(PUT, 60, 9, b"n", b"2", b"u", b""), OK),
        (pdu(REMOVE, b"m"), OK),
        (pdu(GET, b"u"), pdu(0, b"2")),
    )


async def test_expiry(server, clock):
    await converse(
        server,
        (pdu(PUT, 0, 9, b"m", b"x"), EXPIRED),
        (pdu(PUT, -1, 9, b"m", b"x"), EXPIRED),
        (pdu(PUT, 5, 9, b"m", b"x", b"u", b""), OK),
    )
    clock.advance(5)
    await converse(server, (pdu(GET, b"u"), NOT_FOUND), (pdu(PUT, 5, 9, b"m", b"y"), OK))


async def test_a_full_cache_keeps_no_replaced_content(server):
    await converse(
        server,
        (pdu(PUT, 60, 9, b"m", bytes(512 * 1024)), OK),
        (pdu(PUT, 60, 9, b"n", bytes(1024 * 1024)), FULL),
        (INFO, pdu(0, 1, 1024, 511, 50)),
        (pdu(REPLACE, b"m", bytes(1024 * 1024)), OK),
        (pdu(GET, b"m"), NOT_FOUND),
    )


async def test_get_counts_as_a_recipient_and_check_does_not(server):
    for key, command, answer in ((b"got", GET, pdu(0, b"x")), (b"checked", CHECK, OK)):
        await converse(server, (pdu(PUT, 60, 1, key, b"x"), OK), (pdu(command, key), answer))
    list(server.engine.collect())
    assert list(server.engine.families) == ["checked"]


@pytest.mark.parametrize(
    "bad",
    [
        *map(bytes.fromhex, ["00000000", "00000001 ff", "00000002 47 00", "00000004 42 8100 ff"]),
        bytes.fromhex("00000008 42 81000000026d ff"),
        bytes.fromhex("00000008 42 81ffffffff6d ff"),
        bytes.fromhex("00000008 42 82000000016d ff"),
        pdu(72),
        pdu(64, 1),
        pdu(GET),
        pdu(GET, 1),
        pdu(GET, b"m" * 4097),
        pdu(GET, *[b""] * 7),
        pdu(PUT, 60, 9, b"m", b"x", b"url alone"),
        pdu(PUT, 60, -1, b"m", b"x"),
    ],
    ids=lambda bad: bad[:16].hex(),
)
async def test_a_malformed_pdu_is_answered_and_the_next_is_served(server, bad):
    await converse(server, (bad, MALFORMED), (pdu(GET, b"m"), NOT_FOUND))


@pytest.mark.parametrize("length", ["02000001", "ffffffff"])
async def test_an_oversized_pdu_is_answered_and_ends_the_connection(server, length):
    sent = HELLO + bytes.fromhex(length) + bytes(500_000)
    assert await heard(server.port, sent) == b"\x00\xff" + MALFORMED


async def test_a_fault_of_the_server_is_an_internal_error(server, monkeypatch):
    monkeypatch.setattr(server.engine, "find", None)
    await converse(server, (pdu(GET, b"m"), INTERNAL))


@pytest.mark.parametrize("sent", [b"", b"CS", HELLO, HELLO + INFO[:5]])
async def test_a_silent_client_is_dropped(sent):
    async with csp_server(idle=0.1) as server:
        assert await heard(server.port, sent) in (b"", b"\x00\xff")


async def test_a_client_that_does_not_read_is_not_answered_into_memory(server):
    await converse(server, (pdu(PUT, 60, 999, b"m", bytes(500_000)), OK))
    async with connected(server.port) as (reader, writer):
        writer.write(HELLO + pdu(GET, b"m") * 200)
        await reader.readexactly(3)
        for _ in range(20):
            await converse(server, (pdu(CHECK, b"m"), OK))
        assert server.engine.families["m"].accesses < 50


@pytest.mark.parametrize(
    ("options", "sent", "answer"),
    [
        (["--policy", "arc"], HELLO + INFO + CLOSE, b"\x00\xff" + pdu(0, 0, 2048, 2048, 0) + OK),
        (["--allow", "10.0.0.0/8"], b"", b""),
    ],
    ids=["allowed", "refused"],
)
async def test_the_command(tmp_path, options, sent, answer):
    address, log = free_address(), tmp_path / "log"
    command = [*COMMAND, "--listen", address, "--capacity", "2MB", *options]
    async with server_process(command, address, log) as process:
        assert await heard(int(address.split(":")[1]), sent) == answer
        process.send_signal(signal.SIGTERM)
        assert await process.wait() == 0
    assert "Traceback" not in log.read_text()
    assert ("no allowed network" in log.read_text()) == (not answer)


@pytest.mark.parametrize("option", ["--listen", "--capacity", "--policy", "--allow"])
def test_a_bad_option_is_named(option):
    command = [*COMMAND, "--listen", free_address(), option, "0x"]
    done = subprocess.run(command, capture_output=True, text=True, timeout=60)
    assert done.returncode == 1
    assert done.stderr.startswith(f"mmsrelay: {option}: ")

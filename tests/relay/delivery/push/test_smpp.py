import asyncio
import gc
import ssl
import struct
import subprocess
from contextlib import asynccontextmanager

import pytest

from relay.config.push import PushSettings
from relay.delivery.link import LinkDown, TryLater, Undeliverable
from relay.delivery.push.pace import Pace
from relay.delivery.push.smpp import Smpp
from relay.lab.network import number
from store.clock import VirtualClock
from store.messages.sending.queues import Job
from tests.peers import free_port, program
from tests.running import ALICE, BOB, HELLO, running, until
from tests.smsc import BIND, ENQUIRE, SUBMIT, UNBIND, settings, smsc

SHORT, LONG = b"x", b"x" * 200


@asynccontextmanager
async def linked(context=None, **more):
    clock = VirtualClock()
    async with smsc(tls=context) as peer:
        push = PushSettings(**settings(peer.port, **more))
        gateway = Smpp(push, clock, Pace(clock, push.rate))
        try:
            yield gateway, peer, clock
        finally:
            await gateway.close()


@pytest.mark.parametrize(
    ("command", "answer", "error", "cause", "binds"),
    [
        (BIND, 0x0E, LinkDown, "Invalid Password", 2),
        (BIND, b"", LinkDown, "no answer to bind_transmitter", 2),
        (BIND, b"HTTP/1.1 400 Bad Request\r\n", LinkDown, "not SMPP", 2),
        (SUBMIT, b"", LinkDown, "no answer to submit_sm", 2),
        (SUBMIT, bytes(16), LinkDown, "a PDU of 0 bytes", 2),
        (SUBMIT, b"\xff" * 16, LinkDown, "not SMPP", 2),
        (SUBMIT, struct.pack("!4I", 16, UNBIND, 0, 7), LinkDown, "it unbound", 2),
        (SUBMIT, struct.pack("!4I", 16, 0x80000000, 0, 2), TryLater, "0xFF", 1),
        (SUBMIT, 0x04, LinkDown, "0x04", 2),
        (SUBMIT, 0x0A, LinkDown, "Source Address", 1),
        (SUBMIT, 0x0B, Undeliverable, "Destination Address", 1),
        (SUBMIT, 0x14, TryLater, "0x14", 1),
        (SUBMIT, 0x401, TryLater, "0x401", 1),
    ],
)
async def test_a_fault_is_named_and_the_next_push_goes(command, answer, error, cause, binds):
    async with linked(timeout=0.5 if answer == b"" else 30) as (gateway, peer, clock):
        peer.script[command].append(answer)
        with pytest.raises(error, match=cause):
            await gateway.push(BOB, SHORT)
        clock.advance(1)
        await gateway.push(BOB, SHORT)
        assert (peer.taken, peer.commands.count(BIND)) == ([BOB], binds)


async def test_an_smsc_that_refuses_the_validity_still_gets_the_push(caplog):
    async with linked() as (gateway, peer, _):
        peer.script[SUBMIT].append(0x62)
        await gateway.push(BOB, SHORT, 600)
        assert (peer.taken, peer.commands.count(SUBMIT)) == ([BOB], 2)
        assert "refuses a validity of 600 s" in caplog.text


async def test_a_probe_binds_and_sends_nothing():
    async with linked() as (gateway, peer, _):
        peer.script[BIND].append(0x0E)
        with pytest.raises(LinkDown, match="Invalid Password"):
            await gateway.probe()
        await gateway.probe()
        assert peer.commands == [BIND, BIND]


async def test_only_the_throttled_part_is_repeated_after_a_pause():
    async with linked() as (gateway, peer, clock):
        peer.script[SUBMIT] += [0, 0x58]
        push = asyncio.create_task(gateway.push(BOB, LONG))
        assert not (await asyncio.wait([push], timeout=0.2))[0]
        await until(lambda: clock.advance(1) or push.done())
        await push
        assert (peer.taken, peer.commands.count(SUBMIT)) == ([BOB, BOB], 3)


async def test_the_rate_counts_sms():
    async with linked(rate=2) as (gateway, peer, clock):
        pushes = asyncio.gather(*(gateway.push(BOB, LONG) for _ in range(2)))
        for count in range(1, 5):
            await until(lambda count=count: len(peer.taken) >= count)
            await asyncio.wait([pushes], timeout=0.03)
            assert len(peer.taken) == count
            clock.advance(0.5)
        await pushes


async def test_an_unanswered_enquiry_ends_the_connection():
    async with linked(timeout=0.5) as (gateway, peer, clock):
        peer.script[ENQUIRE].append(b"")
        await gateway.push(BOB, SHORT)
        clock.advance(30)
        await until(lambda: not peer.connections)
        await gateway.push(BOB, SHORT)
        assert peer.commands == [BIND, SUBMIT, ENQUIRE, BIND, SUBMIT]


async def test_tls_needs_a_trusted_certificate(tmp_path, monkeypatch):
    key, certificate = tmp_path / "key.pem", tmp_path / "certificate.pem"
    words = "req -x509 -newkey ed25519 -nodes -subj /CN=smsc -addext subjectAltName=IP:127.0.0.1"
    command = [program("openssl"), *words.split(), "-keyout", key, "-out", certificate]
    subprocess.run(command, check=True, capture_output=True)
    context = ssl.SSLContext(ssl.PROTOCOL_TLS_SERVER)
    context.load_cert_chain(certificate, key)
    async with linked(context, tls=True) as (gateway, _, _):
        with pytest.raises(LinkDown, match="certificate verify failed"):
            await gateway.push(BOB, SHORT)
    monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
    async with linked(context, tls=True) as (gateway, peer, _):
        await gateway.push(BOB, SHORT)
        assert peer.taken == [BOB]


async def test_submits_fill_the_window_on_one_bind(tmp_path):
    async with smsc() as peer, running(tmp_path, push=settings(peer.port, window=3)) as relay:
        peer.script[SUBMIT] += [b"", b"", b"\xff" * 16]
        await relay.net.broadcast([number(n) for n in range(2000000, 2000010)], HELLO)
        await until(lambda: "link_down" in relay.log())
        assert peer.commands[:5] in ([BIND, *[SUBMIT] * 3], [BIND, *[SUBMIT] * 3, BIND])


async def test_the_sender_hears_of_a_refused_address(tmp_path):
    async with smsc() as peer, running(tmp_path, push=settings(peer.port)) as relay:
        peer.script[SUBMIT].append(0x0B)
        await relay.phone(ALICE).send([BOB], HELLO, delivery_report=True)
        await until(lambda: peer.taken)
        assert peer.taken == [ALICE]
        assert await relay.rows("SELECT state FROM deliveries") == [("unreachable",)]


def held():
    gc.collect()
    everything = gc.get_objects()
    return sum(type(each) is Job for each in everything), len(everything)


@pytest.mark.long
async def test_a_broadcast_waits_on_disk_while_the_smsc_is_down(tmp_path):
    port, everyone = free_port(), [number(2000000 + n) for n in range(10_000)]
    async with running(tmp_path, push=settings(port)) as relay:
        await relay.net.broadcast([ALICE], HELLO)  # what the first message sets up is not growth
        await relay.settled()
        jobs_before, objects_before = held()
        await relay.net.broadcast(everyone, HELLO)
        for _ in range(3):
            for _ in range(10):
                tried = relay.log().count("link_down")
                relay.clock.advance(30)
                await until(lambda tried=tried: relay.log().count("link_down") > tried)
            jobs, objects = held()
            assert jobs - jobs_before <= 64
            assert objects - objects_before < 3000
        async with smsc(port) as peer:
            await relay.store.database.flush()
            relay.clock.advance(30)
            await relay.settled()
            assert sorted(peer.taken) == [ALICE, *everyone]


@pytest.mark.parametrize(
    ("more", "cause"),
    [
        ({"host": ""}, "needs a host"),
        ({"host": "smsc:2775"}, "the port in port"),
        ({"password": "x" * 65}, "password of at most 64"),
        ({"sender": "Zoë"}, "ASCII"),
        ({"url": "http://127.0.0.1/"}, "url has no use"),
        ({"type": "outbox"}, "host has no use"),
    ],
)
def test_settings_that_cannot_work_are_refused(more, cause):
    with pytest.raises(ValueError, match=cause):
        PushSettings(**settings(2775, **more))

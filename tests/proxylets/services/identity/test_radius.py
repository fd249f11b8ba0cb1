import asyncio
from hashlib import md5
from types import SimpleNamespace

import pytest

from mmscodecs.mm1 import pdu
from relay.config.model import Config
from relay.lab.network import free_address
from relay.lab.process import relay_process
from store.clock import VirtualClock
from store.database.interface import StoreError
from store.subscribers.built_in import Entry
from tests.cores import INTERIM, OFF, ON, RADIUS_SECRET, START, STOP, accounting, report
from tests.peers import program
from tests.proxylets.posting import OK, send_req
from tests.proxylets.services.identity.phones import REFUSED, forwarded, request, sender
from tests.running import ALICE, BOB, CAROL, relay_in, running, until

IP = "10.45.0.2"
DELAY, LASTED, STAMP, NAS, NAS_NAME, APN = 41, 46, 55, 4, 32, 30
LAST = (26, b"\0\0\x28\xaf\x0b\3\xff")


def identity(**more):
    return {"radius": {"listen": free_address(), "secret": RADIUS_SECRET.decode(), **more}}


def alice(status, session="a", *more):
    return accounting(status, session, IP, ALICE[1:], more)


def carol(status, session="c", *more):
    return accounting(status, session, IP, CAROL[1:], more)


# Reports that come 10 s apart, and who then holds the address.
STORIES = {
    "a stop": ([alice(START), alice(STOP)], REFUSED),
    "a stop with only its id": ([alice(START), accounting(STOP, "a")], REFUSED),
    "a lost start": ([alice(INTERIM)], ALICE),
    "a lost stop": ([alice(START), carol(START)], CAROL),
    "a lost stop, and the next one leaves": ([alice(START), carol(START), carol(STOP)], REFUSED),
    "a late stop": ([alice(START), carol(START), alice(STOP, "a", LAST)], CAROL),
    "a late stop of the same id": ([alice(START), carol(START, "a"), alice(STOP)], CAROL),
    "her own late stop": ([alice(START), alice(START, "b"), alice(STOP, "a", LAST)], ALICE),
    "a late update": ([alice(START), carol(START), alice(INTERIM)], CAROL),
    "a repeated start": ([alice(START), alice(STOP), alice(START)], REFUSED),
    "an id used again": (
        [alice(START, "a", (STAMP, 10)), carol(START), alice(START, "a", (STAMP, 30))],
        ALICE,
    ),
    "a repeated stamp": (
        [alice(START, "a", (STAMP, 10)), carol(START), alice(START, "a", (STAMP, 10))],
        CAROL,
    ),
    "a late, stamped update": (
        [alice(START, "a", (STAMP, 10)), carol(START), alice(INTERIM, "a", (STAMP, 15))],
        CAROL,
    ),
    "a stop before its start": ([alice(STOP), alice(START)], REFUSED),
    "a delayed start": ([carol(START), alice(START, "a", (DELAY, 30))], CAROL),
    "an older stamp": ([carol(START, "c", (STAMP, 90)), alice(START, "a", (STAMP, 80))], CAROL),
    "an older session's update": ([carol(START), alice(INTERIM, "a", (LASTED, 600))], CAROL),
    "a nameless next holder": ([alice(START), accounting(START, "x", IP)], REFUSED),
    "a nameless update": ([alice(START), accounting(INTERIM, "a", IP)], ALICE),
    "a new address": ([alice(START), accounting(INTERIM, "a", "10.45.0.3")], REFUSED),
    "a second bearer ends": ([alice(START), alice(START, "b"), alice(STOP, "b")], ALICE),
    "the last bearer ends": ([alice(START), alice(START, "b"), alice(STOP, "b", LAST)], REFUSED),
    "no ids": ([alice(START, ""), alice(STOP, ""), alice(START, ""), carol(STOP, "")], ALICE),
    "the gateway stops": ([alice(START), accounting(OFF), alice(INTERIM)], REFUSED),
    "the gateway restarts": ([alice(START), accounting(ON)], REFUSED),
    "its ids start again": ([alice(START), alice(STOP), accounting(ON), alice(START)], ALICE),
    "a delayed restart": ([alice(START), accounting(ON, more=[(DELAY, 30)])], ALICE),
    "another gateway": ([alice(START, "a", (NAS, 1)), accounting(ON, more=[(NAS, 2)])], ALICE),
    "another's id": ([alice(START, "a", (NAS, 1)), accounting(STOP, "a", more=[(NAS, 2)])], ALICE),
    "another APN": ([alice(START, "a", (APN, b"MMS")), carol(START, "c", (APN, b"ims"))], ALICE),
}


@pytest.mark.parametrize("store", ["sqlite", pytest.param("postgres", marks=pytest.mark.long)])
async def test_an_address_never_goes_back_to_an_earlier_holder(tmp_path, request, store):
    more = {}
    if store == "postgres":
        more["store"] = {"url": request.getfixturevalue("postgres").new_database()}
    async with running(tmp_path, identity=identity(apns=["mms"]), **more) as relay:
        found = {}
        for name, (packets, _) in STORIES.items():
            await relay.store.database.transact(lambda t: t.run("DELETE FROM data_sessions"))
            for packet in packets:
                await report(relay, packet)
                relay.clock.advance(10)
            found[name] = await sender(relay, IP)
        assert found == {name: holder for name, (_, holder) in STORIES.items()}


async def test_sessions_outlive_a_restart_and_reach_every_agent(tmp_path):
    async with running(tmp_path, identity=identity()) as first:
        prefix = (97, b"\0\x40" + bytes.fromhex("20010db800000001"))
        await report(first, alice(START, "a", prefix))
    async with running(tmp_path, identity=identity(expire_after="1h")) as relay:
        assert await sender(relay, "2001:db8:0:1:5::6") == ALICE
        assert await sender(relay, "2001:db8:0:2:5::6") == REFUSED
        location = (await relay.push(BOB))["content-location"]
        ports = {"listen": free_address(), "admin": {"listen": free_address()}}
        clock = VirtualClock(relay.clock.now())
        async with relay_in(relay.net, tmp_path, clock, identity=identity(), **ports) as other:
            await report(other, accounting(START, "b", "10.45.0.3", BOB))
            assert (await request(location, headers=forwarded("10.45.0.3")))[0] == 200
            await report(other, accounting(STOP, "b"))
            assert (await request(location, headers=forwarded("10.45.0.3")))[0] == 403
        relay.clock.advance(3601)
        assert await sender(relay, IP) == REFUSED
        assert "identity.radius: the session of 10.45.0.2 has had no update" in relay.log()
        await report(relay, alice(INTERIM))
        assert await sender(relay, IP) == ALICE


async def test_only_what_is_authentic_and_stored_is_answered(tmp_path, monkeypatch):
    async def full(_):
        raise StoreError("the disk is full")

    async with running(tmp_path, identity=identity()) as relay:
        good = accounting(START, "b", "10.45.0.3", BOB, [(33, b"state")])
        answer = await report(relay, b"junk", accounting(START, "a", IP, ALICE, secret=b"no"), good)
        assert answer[4:20] == md5(answer[:4] + good[4:20] + answer[20:] + RADIUS_SECRET).digest()
        assert answer[20:] == b"\x21\7state"
        assert await sender(relay, IP) == REFUSED
        assert "its secret is not identity.radius.secret" in relay.log()
        monkeypatch.setattr(relay.store.data_sessions, "note", full)
        waiting = asyncio.create_task(report(relay, alice(START)))
        await until(lambda: "the disk is full" in relay.log())
        assert not waiting.done()
        waiting.cancel()


async def test_radclient_starts_and_stops_sessions(tmp_path):
    radclient = program("radclient")

    async def account(attributes):
        words = [str(relay.config.identity.radius.listen), "acct", RADIUS_SECRET.decode()]
        process = await asyncio.create_subprocess_exec(radclient, *words, stdin=-1, stdout=-1)
        printed, _ = await process.communicate(f"{attributes}, NAS-Identifier = pgw".encode())
        assert process.returncode == 0, printed

    async with running(tmp_path, identity=identity()) as relay:
        await relay.store.subscribers.register([Entry(CAROL, imsi="001010000000003")])
        start = f"Acct-Status-Type = Start, Framed-IP-Address = {IP}, Acct-Session-Id ="
        await account(
            f'{start} a, Calling-Station-Id = "{ALICE[1:]}", Message-Authenticator = 0x00'
        )
        assert await sender(relay, IP) == ALICE
        await account(
            f'{start} c, 3GPP-IMSI = "001010000000003", Framed-IPv6-Prefix = 2001:db8::/64'
        )
        await account("Acct-Status-Type = Stop, Acct-Session-Id = a")
        assert [await sender(relay, each) for each in (IP, "2001:db8::7")] == [CAROL, CAROL]
        await account("Acct-Status-Type = Stop, Acct-Session-Id = c")
        assert [await sender(relay, each) for each in (IP, "2001:db8::7")] == [REFUSED, REFUSED]


@pytest.mark.long
async def test_every_worker_sees_a_session_start_and_stop(tmp_path):
    async def statuses():
        url, headers = f"http://{settings['listen']}/mms", forwarded(IP)
        answers = [await request(url, send_req(), headers=headers) for _ in range(12)]
        return {pdu.decode(body).headers["response-status"] for _, body in answers}

    settings = {"listen": free_address(), "admin": {"listen": free_address()}, "workers": 2}
    settings["identity"] = identity()
    relay = SimpleNamespace(config=Config(**settings))
    async with relay_process(tmp_path, settings):
        await until(lambda: (tmp_path / "relay.log").read_text().count(" started ") == 2)
        await report(relay, alice(START))
        assert await statuses() == {OK}
        await report(relay, alice(STOP))
        assert await statuses() == {REFUSED}

"""The files in configs/ and the recipes in the manual. test_recipes.py gives them a network."""

import asyncio
import io
import os
import re
import socket
import sqlite3
import subprocess
from contextlib import asynccontextmanager, closing, suppress
from textwrap import dedent

import pytest
from aiohttp import web

from mmscodecs.mm1 import pdu
from relay.config.file import load
from relay.lab.process import server_process
from relay.service import start
from store.clock import VirtualClock
from tests.cores import START, accounting, report
from tests.peers import ROOT, program
from tests.proxylets.services.identity.phones import REFUSED, request
from tests.running import ALICE, BOB, CAROL, HELLO, Running, until
from tests.test_docs import blocks, commands, run

PAGE = (ROOT / "docs/how-to/recipes.md").read_text()
MMSC, NGINX = "http://10.45.0.1:8080/mms", "http://10.45.0.1/mms"
CLAIMS = [("X-MSISDN", CAROL), ("X-Forwarded-For", "10.45.0.3")]


@pytest.fixture(scope="module", autouse=True)
def own_network():
    links = subprocess.run([program("ip"), "link", "show", "up"], capture_output=True, check=True)
    assert not links.stdout, "run this through test_recipes.py, in a new network namespace"
    # The phones' own come singly, or the route to OsmoGGSN's tunnel would win.
    local = ("10.0.0.0/8", "10.45.0.2/32", "10.45.0.3/32")
    for words in ("link set lo up", *(f"address add {each} dev lo" for each in local)):
        subprocess.run([program("ip"), *words.split()], check=True)


def block(language):
    (found,) = blocks(PAGE, language)
    return dedent(found)


def config(name):
    return (ROOT / "configs" / name).read_text()


@asynccontextmanager
async def serving(folder, text):
    path, clock, log = folder / "relay.yaml", VirtualClock(), io.StringIO()
    path.write_text(text)
    async with start(load(path), clock, log, path=path) as relay:
        yield Running(None, relay, clock, log, path)


def submit(to):
    headers = {"message-type": "m-send-req", "transaction-id": os.urandom(4).hex(), "from": ""}
    return pdu.encode({**headers, "mms-version": 0x92, "to": [f"{to}/TYPE=PLMN"]}, HELLO)


async def sender_in(relay, confirmation):
    headers = pdu.decode(confirmation).headers
    rows = await relay.rows("SELECT sender FROM messages WHERE id = $1", headers.get("message-id"))
    return rows[0][0] if rows else headers["response-status"]


async def sender(relay, url, address, to, headers=CLAIMS, **options):
    return await sender_in(relay, (await request(url, submit(to), address, headers, **options))[1])


async def token(relay):
    return (await relay.rows("SELECT token FROM deliveries"))[0][0]


async def test_nginx(tmp_path):
    kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
    paths = "".join(f"{kind}_temp_path {tmp_path};" for kind in kinds)
    around = f"daemon off; master_process off; user root; pid {tmp_path}/pid; events {{}}"
    (file := tmp_path / "nginx.conf").write_text(f"{around} http {{ {paths} {block('nginx')} }}")
    nginx = [program("nginx"), "-e", "stderr", "-c", str(file)]
    async with (
        serving(tmp_path, block("yaml")) as relay,
        server_process(nginx, "10.45.0.1:80", tmp_path / "nginx.log"),
    ):
        claims = [*CLAIMS, ("X-WAP-Network-Client-IP", "10.45.0.3")]
        assert await sender(relay, NGINX, "10.45.0.2", BOB, claims) == ALICE
        assert await sender(relay, NGINX, "10.45.0.9", BOB, claims) == REFUSED
        for preset in ("http://mmsc.example", "http://mms.example:8002/servlets/mms"):
            assert await sender(relay, preset, "10.45.0.2", BOB, proxy="http://10.45.0.1") == ALICE
        for address, status in (("10.45.0.2", 403), ("10.45.0.3", 200)):
            assert (await request(f"{NGINX}/{await token(relay)}", None, address))[0] == status
        status, page = await request(relay.config.link_base + await token(relay), None, "10.9.9.9")
        assert (status, b"hello" in page) == (200, True)


async def test_open5gs(tmp_path):
    async def smf(_):
        session = {"ebi": 5, "apn": "internet", "ipv4": "10.45.0.2"}
        return web.json_response({"items": [{"supi": "001010000000001", "pdu": [session]}]})

    await (runner := web.ServerRunner(web.Server(smf))).setup()
    await web.TCPSite(runner, "127.0.0.4", 9090).start()
    async with serving(tmp_path, config("open5gs.yaml")) as relay:
        assert await sender(relay, MMSC, "10.45.0.2", "1512") == REFUSED
        await run(commands(block("sh"))[0], tmp_path)
        assert await sender(relay, MMSC, "10.45.0.2", "1512") == "1511"
    await runner.cleanup()


@asynccontextmanager
async def attached(folder, sgsn, imsi):
    """sgsnemu holds a PDP context. It drops an IMSI's leading zeros, so these have none."""
    words = ["--listen", sgsn, "--remote", "127.0.0.2", "--imsi", imsi, "--statedir", "."]
    process = await asyncio.create_subprocess_exec(program("sgsnemu"), *words, cwd=folder)
    try:
        yield process
    finally:
        with suppress(ProcessLookupError):
            process.kill()
        await process.wait()


@pytest.mark.skipif(not os.access("/dev/net/tun", os.W_OK), reason="OsmoGGSN needs /dev/net/tun")
async def test_osmocom(tmp_path, monkeypatch):
    async def held(count):
        await asyncio.sleep(0.05)  # each probe is a telnet session
        return await relay.services.identity.sources[0].probe() == f"addresses held: {count}"

    monkeypatch.chdir(tmp_path)
    (tmp_path / "osmo-ggsn.cfg").write_text(block("osmocom"))
    sims = {"1511": "901700000000001", "1512": "901700000000002"}
    with closing(sqlite3.connect("hlr.db")) as db, db:
        db.execute("CREATE TABLE subscriber (msisdn VARCHAR, imsi VARCHAR, nam_ps BOOLEAN)")
        db.executemany("INSERT INTO subscriber VALUES (?, ?, 1)", sims.items())
    async with (
        server_process([program("osmo-ggsn")], "127.0.0.1:4260", tmp_path / "ggsn.log"),
        serving(tmp_path, config("osmocom-2g.yaml")) as relay,
        attached(tmp_path, "127.0.0.3", sims["1511"]) as first,
    ):
        await until(lambda: held(1))
        assert await sender(relay, MMSC, "10.45.0.2", "1512") == "1511"
        location = f"{MMSC}/{await token(relay)}"
        assert (await request(location, None, "10.45.0.3"))[0] == 403
        async with attached(tmp_path, "127.0.0.5", sims["1512"]):
            await until(lambda: held(2))
            assert (await request(location, None, "10.45.0.3"))[0] == 200
            first.terminate()  # it deletes its context
            await until(lambda: held(1))
            relay.clock.advance(2)
            assert await sender(relay, MMSC, "10.45.0.2", "1512") == REFUSED


async def test_wap_gateway(tmp_path):
    async def post(address):
        """Connectionless WSP, with the phone's own claims to be someone else."""
        claims = [*CLAIMS, ("X-WAP-Network-Client-IP", "10.45.0.3")]
        headers = b"\xbe\x80\xbe" + "".join(f"{n}\0{v}\0" for n, v in claims).encode()
        url = relay.config.mms_url.encode()
        packet = bytes([1, 0x60, len(url), len(headers)]) + url + headers + submit(BOB)
        with socket.socket(type=socket.SOCK_DGRAM) as phone:
            phone.setblocking(False)
            phone.bind((address, 0))
            phone.sendto(packet, ("10.45.0.1", 9200))
            reply = await asyncio.wait_for(asyncio.get_running_loop().sock_recv(phone, 4096), 20)
        return await sender_in(relay, reply[reply.index(b"\x8c\x81") :])

    (file := tmp_path / "kannel.conf").write_text(block("kannel"))
    bearerbox, log = [program("bearerbox"), str(file)], tmp_path / "kannel.log"
    async with server_process(bearerbox, "127.0.0.1:13002", log) as bearer:
        wapbox = await asyncio.create_subprocess_exec(program("wapbox"), str(file))
        try:

            async def connected():
                return (
                    b"wapbox, IP"
                    in (await request("http://127.0.0.1:13000/status.txt?password=changeme"))[1]
                )

            await until(connected)
            async with serving(tmp_path, config("wap-gateway.yaml")) as relay:
                assert [await post("10.45.0.2"), await post("10.45.0.9")] == [ALICE, REFUSED]
            async with serving(tmp_path, "listen: 127.0.0.1:8080") as relay:
                assert await post("10.45.0.2") == REFUSED
                assert "X-MSISDN is ignored" in relay.log()
        finally:
            wapbox.kill()  # an orderly stop takes Kannel seconds
            bearer.kill()
            await wapbox.wait()


async def test_carrier(tmp_path, monkeypatch):
    url, text = "http://10.0.0.10:8080/mms", config("carrier.yaml")
    async with serving(tmp_path, text) as relay:
        assert await sender(relay, url, "10.0.0.1", BOB) == CAROL
        assert await sender(relay, url, "10.45.0.2", BOB) == REFUSED
    monkeypatch.setenv("RADIUS_SECRET", "testing123")
    text = re.sub(r"header: X-MSISDN", "header: []", text).replace("# radius:", "radius:")
    async with serving(tmp_path, text) as relay:
        await report(relay, accounting(START, "a", "10.45.0.2", ALICE))
        assert await sender(relay, url, "10.45.0.2", BOB) == ALICE

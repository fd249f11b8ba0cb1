import asyncio
import socket

import pytest
from aiohttp import web
from typer.testing import CliRunner

from mmscodecs.errors import Problem
from mmscodecs.mm1 import pdu
from proxylets.settings.identity import without_secret
from proxylets.testing import Harness
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.records import request_record
from relay.checking.doctor import examine
from relay.checking.doubts.identity import doubts
from relay.cli import app
from relay.config.model import Config
from relay.lab.network import free_address
from tests.proxylets.mmserver import test_mmbox as box
from tests.proxylets.posting import send_req
from tests.proxylets.services.identity.phones import REFUSED, forwarded, request, sender
from tests.running import ALICE, BOB, CAROL, running, until

NO_HEADER = {"header": [], "trusted_proxies": []}
SIM = "001010000000001"


async def command(relay, *words, status=0):
    words = [*map(str, words), "--config", str(relay.config_path)]
    result = await asyncio.to_thread(CliRunner().invoke, app, words)
    assert result.exit_code == status, result.output
    return result.output.strip()


async def test_a_personal_url_serves_until_it_is_revoked_and_is_never_written_down(tmp_path):
    async with running(tmp_path, identity={"personal_urls": True}) as relay:
        url, second = [await command(relay, "subscribers", "url", ALICE) for _ in range(2)]
        carols = await command(relay, "subscribers", "url", CAROL)
        assert await sender(relay, url=url, headers=[("X-MSISDN", CAROL)]) == ALICE
        assert await sender(relay, url=f"{second[:-20]}{second[-20:].upper()}/") == ALICE
        assert (await request((await relay.push(BOB))["content-location"]))[0] == 200
        assert await sender(relay, url=f"{url[:-10]}.{url[-10:]}") == REFUSED
        assert await sender(relay) == REFUSED
        await request(url)

        assert "revoked: 2" in await command(relay, "subscribers", "url", ALICE, "--revoke")
        assert await sender(relay, url=url, headers=[("X-MSISDN", ALICE)]) == REFUSED
        assert await sender(relay, url=carols) == CAROL
        await command(relay, "subscribers", "remove", CAROL)
        assert await sender(relay, url=carols) == REFUSED
        trace = request_record(Anonymiser.plain(), 0, "10.45.0.2", "POST", url)
        kept = [await relay.rows(f"SELECT * FROM {t}") for t in ("refusals", "phone_secrets")]
        assert url[-10:] not in f"{relay.log()} {trace} {kept}"


async def test_a_personal_url_is_enough_to_fetch_from_the_mmbox(tmp_path):
    async with running(tmp_path, identity=NO_HEADER | {"personal_urls": True}) as relay:
        url, carols = [await command(relay, "subscribers", "url", who) for who in (ALICE, CAROL)]
        _, answer = await request(url, pdu.encode(*box.request("upload", box.described())))
        kept = pdu.decode(answer).headers["content-location"]
        assert (await request(kept))[0] == 200
        assert without_secret(kept) == f"{relay.url}/mms/{kept[-20:]}"
        for other in (without_secret(kept), kept.replace(url, carols)):
            assert (await request(other))[0] == 403
        await command(relay, "subscribers", "url", ALICE, "--revoke")
        assert (await request(kept))[0] == 403
        assert url[-10:] not in f"{relay.log()} {await relay.rows('SELECT * FROM refusals')}"


async def test_nobody_sends_by_the_path_of_web_links_which_is_open_to_the_world(relay):
    sent = await request(f"{relay.url}/v/mms?a=b", send_req(), headers=[("X-MSISDN", ALICE)])
    assert (sent[0], await relay.rows("SELECT id FROM messages")) == (404, [])


async def test_the_doctor_tries_every_source_on_a_store_in_use(tmp_path):
    radius = {"listen": free_address(), "secret": "secret"}
    identity = {"personal_urls": True, "addresses": {"10.45.0.2": ALICE}, "radius": radius}
    async with running(tmp_path, identity=identity) as relay:
        await command(relay, "subscribers", "url", ALICE)
        config = relay.config
    with socket.socket(type=socket.SOCK_DGRAM) as other_program:
        other_program.bind(tuple(config.identity.radius.listen))
        seen = {each.subject: each.seen async for each in examine(config, is_running=False)}
    assert "cannot listen for RADIUS" in seen["ports"]
    assert seen["identity.personal_urls"] == "subscribers with a URL: 1"
    assert "no accounting has come" in seen["identity.radius"]


async def test_the_phone_command_needs_no_trusted_address(tmp_path):
    identity = NO_HEADER | {"addresses": {"127.0.0.1": CAROL}}
    async with running(tmp_path, identity=identity, push={"type": "outbox", "url": None}) as relay:
        await command(relay, "phone", "send", "--from", ALICE, "--to", BOB, "--text", "hi")
        await relay.settled()
        assert ALICE in await command(relay, "phone", "fetch", BOB)
        assert "personal_urls" in await command(relay, "subscribers", "url", ALICE, status=1)
        guess = [("X-Mmsrelay-Pass", await relay.store.phone_secrets.issue(ALICE, 300))]
        relay.clock.advance(300)
        assert await sender(relay, headers=guess) == CAROL


async def test_the_harness_and_the_policies_need_no_header():
    settings = {"identity": NO_HEADER | {"personal_urls": True}}
    async with Harness([{"blocklist": {"senders": [CAROL]}}], settings=settings) as harness:
        sent = await harness.submit([BOB], sender=ALICE)
        assert (await harness.retrieve(sent.message_id, BOB)).message.sender.startswith(ALICE)
        assert (await harness.submit([BOB], sender=CAROL)).problem is Problem.DENIED


async def test_proxylets_with_no_gate_before_them_use_every_source(tmp_path, aiohttp_raw_server):
    async def origin(asked):
        seen.append((asked.path, asked.headers.getall("X-MSISDN", [])))
        return web.Response()

    seen, trace = [], tmp_path / "trace.jsonl"
    chain = [
        {"trace": {"file": str(trace), "key": str(tmp_path / "key")}},
        "mm1_codec",
        {"rate_limit": {"per_minute": 1}},
        {"blocklist": {"senders": [BOB]}},
        {"upstream": {"url": str((await aiohttp_raw_server(origin)).make_url(""))}},
    ]
    contexts = {"main": {"request": chain, "response": ["mm1_codec"]}}
    identity = {"personal_urls": True, "addresses": {"10.45.0.2": ALICE, "10.45.0.3": BOB}}
    async with running(tmp_path, identity=identity, contexts=contexts) as relay:
        for address in ("10.45.0.2", "10.45.0.2", "10.45.0.3"):
            headers = [("X-MSISDN", CAROL), *forwarded(address)]
            await request(f"{relay.url}/mms", send_req(), headers=headers)
        await request(await command(relay, "subscribers", "url", CAROL), send_req())
        assert seen == [("/mms", [ALICE]), ("/mms", [CAROL])]
        await until(lambda: trace.exists() and trace.read_text().count("\n") == 4)
        assert trace.read_text().count(Anonymiser.from_key_file(tmp_path / "key").text(ALICE)) == 2


async def test_an_imsi_has_one_number_and_a_number_one_imsi(relay, tmp_path):
    await command(relay, "subscribers", "add", ALICE, "--imsi", SIM)
    assert f"that of {ALICE}" in await command(relay, "subscribers", "add", BOB, "--imsi", SIM)
    await command(relay, "subscribers", "add", ALICE, BOB, "--imsi", SIM, status=1)
    await command(relay, "subscribers", "add", ALICE, "--imsi", "x", status=1)
    await command(relay, "subscribers", "bar", BOB)
    (sheet := tmp_path / "sims.csv").write_text(await command(relay, "subscribers", "list"))
    await command(relay, "subscribers", "remove", BOB)
    assert await relay.store.subscribers.imsis() == {}
    await command(relay, "subscribers", "import", sheet)
    assert await relay.store.subscribers.imsis() == {BOB: SIM}

    sheet.write_text(f"IMSI;MSISDN\n'{SIM[:-1]}2;{BOB}\n;{ALICE}\n")
    await command(relay, "subscribers", "import", sheet)
    assert await relay.store.subscribers.imsis() == {BOB: SIM[:-1] + "2"}
    rows = [(ALICE, SIM), (BOB, SIM), (CAROL, int(SIM)), (CAROL, "1.01E+12")]
    sheet.write_text("number,imsi\n" + "".join(f"{number},{imsi}\n" for number, imsi in rows))
    printed = await command(relay, "subscribers", "import", sheet, status=1)
    for cause in ("also in row 2", "leading zeros", "scientific"):
        assert cause in printed


@pytest.mark.parametrize(
    ("settings", "cause"),
    [
        ({"listen": "10.45.0.1:80"}, "wapbox"),
        ({"identity": {"addresses": {"127.0.0.1": ALICE}}}, "can then send as anyone"),
        ({"identity": {"header": "X-Who", "addresses": {"10.45.0.2": ALICE}}}, "must remove"),
        ({"identity": {"header": []}}, "no phone can send"),
    ],
)
def test_a_setting_that_lets_the_wrong_phone_in_is_warned_of(settings, cause):
    ((_, doubt),) = doubts(Config(**settings))
    assert cause in doubt
    assert not list(doubts(Config()))

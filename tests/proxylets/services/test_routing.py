import json
from types import SimpleNamespace

import pytest
from aiohttp import web

from proxylets.services.routing import Router
from proxylets.settings.root import Settings
from store.clock import VirtualClock
from tests.operators import OURS, XENA, YURI, mm4, peered
from tests.running import ALICE, BOB, HELLO, running

PEER = {"id": "north", "prefixes": ["+1566", "+15559"], "domain": "n.test", "smtp": "127.0.0.1:1"}
HUB = {"id": "hub", "default": True, "domain": "hub.test", "smtp": "127.0.0.1:1"}
NETWORK = {
    "numbering": {"local_prefixes": ["+1555", "+156600"]},
    "smtp": {"listen": "127.0.0.1:1", "domain": "us.test", "smarthost": "127.0.0.1:1"},
    "peers": [PEER],
}


def router(session=None, clock=None, **portability):
    settings = Settings.model_validate({**NETWORK, "portability": portability})
    return Router(settings, SimpleNamespace(session=lambda: session), clock)


@pytest.fixture
async def service(aiohttp_client):
    async def owner(request):
        client.asked.append(request.query["n"])
        status, text = client.answers.get(request.query["n"], (404, "not ported"))
        return web.Response(status=status, text=text)

    app = web.Application()
    app.router.add_get("/", owner)
    client = await aiohttp_client(app)
    client.asked, client.answers, client.url = [], {}, f"{client.make_url('/')}?n={{number}}"
    return client


async def test_the_longest_prefix_wins_and_exceptions_come_first():
    routes = {
        "+15551230001": "handset",
        "+15559230001": "peer:north",
        "+15661230001": "peer:north",
        "+15660030001": "handset",
        "+15551230002": "peer:north",
        "+15551230003": "",
        "+4412345678": "",
        "a@example.org": "mail",
        "4040": "",
    }
    exceptions = {"+15551230002": "north", "+15551230003": "none"}
    assert await router(exceptions=exceptions).routes(list(routes)) == routes


def test_the_default_peer_gets_the_numbers_that_nobody_else_has():
    more = {"peers": [PEER, HUB], "portability": {"exceptions": {YURI: "none"}}}
    routes = {
        XENA: "peer:hub",
        YURI: "",
        ALICE: "handset",
        "+15661230001": "peer:north",
        "4040": "",
    }
    subject = Router(Settings.model_validate(NETWORK | more), None, None)
    assert {address: subject.known(address) for address in routes} == routes


def test_a_private_plan_sends_only_international_numbers_to_the_default_peer():
    more = {"peers": [HUB], "numbering": {"plan": "private", "local_prefixes": ["15"]}}
    settings = Settings.model_validate(NETWORK | more)
    subject, normalise = Router(settings, None, None), settings.numbering.rules.normalise
    routes = {XENA: "peer:hub", ALICE: "handset", "1511": "handset", "2511": ""}
    assert {written: subject.known(normalise(written)) for written in routes} == routes


@pytest.mark.parametrize("code", ["4040", "+15551239999", "+447700900999", "News"])
async def test_a_vasps_address_leads_to_it_from_every_interface(tmp_path, code):
    async with peered(tmp_path, smtp={"accept_mail_from": ["127.0.0.1/32"]}) as (relay, operator):
        settings = json.loads(relay.config_path.read_text())
        settings["vasps"][0]["short_code"] = code
        relay.config_path.write_text(json.dumps(settings))
        await relay.relay.reload()
        await relay.phone(ALICE).send([code], HELLO)
        assert await operator.send(mm4("MM4_forward.REQ"), [code]) == 250
        mail, mailbox = b"From: a@example.org\r\n\r\nhello", f"{code.lower()}@{OURS}"
        assert await operator.send(mail, [mailbox], "a@example.org") == 250
        for _ in range(3):
            await relay.vasp_call()
        assert await relay.rows("SELECT route FROM deliveries") == [("vasp:news",)] * 3


async def test_the_service_is_asked_once_for_each_number_until_its_answer_is_old(service):
    clock = VirtualClock()
    subject = router(service.session, clock, url=service.url, ttl="1h")
    service.answers[ALICE] = (200, "north\n")
    for _ in range(2):
        assert await subject.routes([ALICE, BOB]) == {ALICE: "peer:north", BOB: "handset"}
    assert sorted(service.asked) == [ALICE, BOB]

    service.answers.clear()
    clock.advance(3600)
    assert await subject.route(ALICE) == "handset"


@pytest.mark.parametrize("answer", [(500, "local"), (200, "<html>"), (302, "")])
async def test_a_failed_look_up_is_a_temporary_error_and_is_not_remembered(
    tmp_path, service, answer
):
    async with running(tmp_path, portability={"url": service.url}) as relay:
        service.answers[BOB] = answer
        refused = (await relay.phone(ALICE).send([BOB], HELLO)).headers
        assert refused["response-status"] == 0xC0
        assert "number look-up failed" in refused["response-text"]
        assert await relay.rows("SELECT 1 FROM messages") == []
        service.answers.clear()
        assert (await relay.phone(ALICE).send([BOB], HELLO)).headers["response-status"] == 0x80


async def test_a_number_ported_in_sends_and_receives_and_one_ported_out_does_neither(tmp_path):
    newcomer = "+15661230001"
    async with running(
        tmp_path, portability={"exceptions": {newcomer: "local", BOB: "none"}}
    ) as relay:
        await relay.phone(newcomer).send([newcomer], HELLO)
        assert (await relay.receive(newcomer)).parts == HELLO
        assert (await relay.phone(BOB).send([ALICE], HELLO)).headers["response-status"] == 0xE1
        assert (await relay.phone(ALICE).send([BOB], HELLO)).headers["response-status"] == 0xE3


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"portability": {"exceptions": {ALICE: "nort"}}}, "did you mean north"),
        ({"peers": [PEER, PEER | {"id": "south"}]}, r"two networks have the prefix \+1566"),
        ({"peers": [HUB, HUB | {"id": "other"}]}, "only one peer can be the default"),
        ({"peers": [HUB], "numbering": {}}, "set numbering.local_prefixes"),
        ({"smtp": None}, "set smtp.listen"),
    ],
)
def test_a_table_that_cannot_work_is_refused(change, cause):
    with pytest.raises(ValueError, match=cause):
        Settings.model_validate(NETWORK | change)

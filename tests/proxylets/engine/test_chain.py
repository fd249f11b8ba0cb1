import io
from unittest.mock import Mock

import pytest

from mmscodecs.errors import Problem, Refusal
from mmscodecs.operations import Submit
from proxylets import registry
from proxylets.engine.chain import Chains, Context
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet
from proxylets.services.events import EventLog
from proxylets.services.metrics import Metrics
from proxylets.settings.root import Settings
from relay.clients.handset import HandsetError
from relay.lab.network import recipients
from tests.operators import mm4, peered
from tests.running import ALICE, BOB, HELLO, running

REQUEST = ["mm1_codec", "mm7_codec", "access_control", "vas_filter", "mmserver"]
RESPONSE = ["mm1_codec", "mm7_codec"]


class Signing(Proxylet):
    """Adds its letter to the response."""

    def __init__(self, letter, verdict=PROCEED):
        super().__init__(None)
        self.letter, self.verdict = letter, verdict

    async def on_request(self, exchange):
        before = exchange.response.body if exchange.response else b""
        exchange.response = Response(200, body=before + self.letter)
        return self.verdict

    on_response = on_request


class Broken(Proxylet):
    async def on_request(self, exchange):
        raise KeyError("two\nlines")

    on_response = on_request


@pytest.fixture
def services():
    return Mock(metrics=Metrics(), events=EventLog(io.StringIO()), settings=Settings())


def chains(request=REQUEST, response=RESPONSE):
    return {"main": {"request": request, "response": response}}


@pytest.mark.parametrize(("verdict", "run"), [(PROCEED, b"abc"), (RESPOND, b"ac"), (FINISH, b"a")])
async def test_verdicts(services, verdict, run):
    request = [("a", Signing(b"a", verdict)), ("b", Signing(b"b"))]
    context = Context(services, request, [("c", Signing(b"c"))])
    assert (await context.run(Exchange("GET", "/"))).body == run


async def test_the_longest_prefix_picks_the_context(services):
    paths = ("/a", "/a/b/c", "/a/b")
    run = Chains(
        services, {p: Context(services, [(p, Signing(p.encode()))], []) for p in paths}
    ).run
    for path in paths:
        assert (await run(Exchange("GET", f"{path}/x"))).body == path.encode()
    assert (await run(Exchange("GET", "/z"))).status == 404


async def test_a_raising_proxylet_gives_the_temporary_error(tmp_path, monkeypatch):
    contexts = chains(request=[*REQUEST[:4], "broken", "mmserver"])
    monkeypatch.setitem(registry.BUILT_IN, "broken", f"{__name__}:Broken")
    async with running(tmp_path, contexts=contexts) as relay:
        assert (await relay.mm7("SubmitReq", recipients([BOB]), HELLO)).status()[0] == 4006
        confirmation = await relay.phone(ALICE).send([BOB], HELLO)
        assert confirmation.headers["response-status"] == 0xC0  # Error-transient-failure
        assert relay.log().count('reason="proxylet broken failed" error="KeyError') == 2
        assert "Traceback" not in relay.log()


class Late(Proxylet):
    """Objects in the response chain, in another way each time."""

    turn = 0

    async def on_response(self, exchange):
        if exchange.method == "RCPT" or not isinstance(exchange.request, Submit):
            return PROCEED
        self.turn += 1
        match self.turn % 5:
            case 0:
                raise KeyError("bug")
            case 1:
                raise Refusal(Problem.DENIED, "no")
            case 2:
                exchange.reply = Refusal(Problem.DENIED, "no")
                return PROCEED
            case 3:
                exchange.response = Response(550)
        return FINISH


@pytest.mark.parametrize("first", [True, False])
async def test_a_stored_message_is_confirmed_whatever_the_response_chain_does(
    tmp_path, monkeypatch, first
):
    def with_late(codecs):
        return ["late", *codecs] if first else [*codecs, "late"]

    monkeypatch.setitem(registry.BUILT_IN, "late", f"{__name__}:Late")
    smtp = {"response": with_late(["mm4_codec", "mm3_codec"]), "accept_mail_from": ["127.0.0.1"]}
    contexts = chains(response=with_late(RESPONSE))
    async with peered(tmp_path, smtp=smtp, contexts=contexts) as (relay, operator):
        for turn in range(5):
            sent = await relay.phone(ALICE).send([BOB], HELLO, subject=str(turn))
            assert sent.headers["response-status"] == 0x80 and sent.headers["message-id"]
        for _ in range(5):
            assert (await relay.mm7("SubmitReq", recipients([BOB]), HELLO)).status()[0] == 1000
        for turn in range(5):
            assert await operator.send(mm4("MM4_forward.REQ", f"id-{turn}")) == 250
            assert (await operator.take())["X-Mms-Request-Status-Code"] == "Ok"
        for turn in range(5):
            mail = b"From: a@example.org\r\n\r\n%d" % turn
            assert await operator.send(mail, [f"{BOB}@mms.ours.test"], "a@example.org") == 250
        assert await relay.rows("SELECT count(*) FROM messages") == [(20,)]
        verdicts = (await relay.relay.meter.total()).verdicts
        late = 10 if first else 8  # after the codec, FINISH alone leaves its response standing
        for context in ("main", "smtp"):
            assert verdicts[context, "response", "late", "too_late"].value == late
        assert relay.log().count("late is too late") == 2 * late


async def test_what_passed_is_derived_and_survives_a_new_order(services):
    def counts():
        total = Metrics.total([services.metrics.snapshot()] * 2).verdicts
        return {labels[1:]: cell.value / 2 for labels, cell in total.items() if cell.value}

    a, b, c = ("a", Signing(b"a")), ("b", Signing(b"b", RESPOND)), ("c", Broken(None))
    for request in ([a, b, c], [b, a], [a, c, b], [a, ("d", Signing(b"d", FINISH))]):
        await Context(services, request, [a]).run(Exchange("GET", "/"))
        counts()
    assert counts() == {
        ("request", "a", "passed"): 3,
        ("request", "b", "answered"): 2,
        ("request", "c", "failed"): 1,
        ("request", "d", "finished"): 1,
        ("response", "a", "passed"): 3,
    }


class Hasty(Proxylet):
    async def on_response(self, exchange):
        return FINISH if exchange.retrieval else PROCEED


async def test_a_retrieval_that_no_proxylet_encodes_is_not_counted(tmp_path, monkeypatch):
    monkeypatch.setitem(registry.BUILT_IN, "hasty", f"{__name__}:Hasty")
    async with running(tmp_path, contexts=chains(response=["hasty", *RESPONSE])) as relay:
        await relay.net.broadcast([BOB], HELLO)
        await relay.settled()
        before = await relay.charges()
        with pytest.raises(HandsetError, match="503"):
            await relay.receive(BOB)
        assert await relay.charges() == before


async def test_with_no_adaptor_and_no_access_control(tmp_path):
    request = [name for name in REQUEST if name != "access_control"]
    async with running(tmp_path, contexts=chains(request)) as relay:
        await relay.net.broadcast([BOB], HELLO)
        assert (await relay.receive(BOB)).parts[0].data == b"hello"
        assert (await relay.phone(ALICE).send([BOB], HELLO)).headers["response-status"] >= 0xE0
        assert "add access_control" in relay.log()

import io
from types import SimpleNamespace

import pytest

from proxylets import registry
from proxylets.engine.chain import Chains, Context
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet
from proxylets.services.events import EventLog
from proxylets.services.metrics import Metrics
from relay.clients.handset import HandsetError
from relay.lab.network import recipients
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
    return SimpleNamespace(metrics=Metrics(), events=EventLog(io.StringIO()))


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


@pytest.mark.parametrize(
    "contexts",
    [chains(request=[*REQUEST[:4], "broken", "mmserver"]), chains(response=["broken", *RESPONSE])],
)
async def test_a_raising_proxylet_gives_the_temporary_error(tmp_path, monkeypatch, contexts):
    monkeypatch.setitem(registry.BUILT_IN, "broken", Broken)
    async with running(tmp_path, contexts=contexts) as relay:
        assert (await relay.mm7("SubmitReq", recipients([BOB]), HELLO)).status()[0] == 4006
        confirmation = await relay.phone(ALICE).send([BOB], HELLO)
        assert confirmation.headers["response-status"] == 0xC0  # Error-transient-failure
        assert relay.log().count('reason="proxylet broken failed" error="KeyError') == 2
        assert "Traceback" not in relay.log()


async def test_a_retrieval_that_no_proxylet_encodes_is_not_counted(tmp_path, monkeypatch):
    class Hasty(Proxylet):
        async def on_response(self, exchange):
            return FINISH if exchange.retrieval else PROCEED

    monkeypatch.setitem(registry.BUILT_IN, "hasty", Hasty)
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

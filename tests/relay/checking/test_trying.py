"""`mmsrelay try`."""

import json
import re
import socket

import pytest

from mmscodecs.message import text_part
from relay.checking.trying.requests import made_up
from store.terms import Interface
from tests.relay.cli.test_common import mmsrelay
from tests.running import ALICE, BOB

OWN = """
import socket
from proxylets.api import PROCEED, Proxylet

class Asking(Proxylet):
    def on_request(self, exchange):
        socket.create_connection(("127.0.0.1", PORT))
        return PROCEED
"""
SMTP = {"listen": "127.0.0.1:2525", "domain": "mms.test", "accept_mail_from": ["10.0.0.0/8"]}
PEER = {"id": "b", "domain": "b.test", "smtp": "127.0.0.1:26", "prefixes": ["+44"], "password": "p"}


@pytest.fixture
def attempt(tmp_path):
    def run(*words, chain=(), **settings):
        request = ["mm1_codec", "mm7_codec", "access_control", "vas_filter", *chain, "mmserver"]
        usual = {
            "numbering": {"local_prefixes": ["+1555"]},
            "adaptation": {"ffmpeg": "none"},
            "vasps": [{"id": "news", "password": {"env": "UNSET"}, "short_code": "4040"}],
            "contexts": {"main": {"request": request}},
        }
        (tmp_path / "relay.yaml").write_text(json.dumps(usual | settings))
        result = mmsrelay("try", *words, "--config", tmp_path / "relay.yaml")
        return result.exit_code, re.sub(" +", " ", result.output)

    return run


@pytest.fixture
def port():
    """Of a listener that must never be reached."""
    with socket.create_server(("127.0.0.1", 0)) as server:
        yield server.getsockname()[1]
        server.setblocking(False)
        with pytest.raises(BlockingIOError):
            server.accept()


def test_nothing_outside_is_reached_or_written(attempt, port, tmp_path):
    url = f"http://127.0.0.1:{port}"
    status, said = attempt(
        *("--header", f"x-wap-profile: {url}/profile.xml"),
        chain=[{"credit_check": {"url": url}}, {"trace": {"file": "trace", "key": "key"}}],
        store={"url": f"postgresql://127.0.0.1:{port}/mms"},
        subscribers={"url": f"postgresql://127.0.0.1:{port}/crm", "unknown": "refuse"},
        cache={"backend": f"csp://127.0.0.1:{port}"},
        portability={"url": url + "/{number}"},
        identity={"lookup": {"type": "http", "url": url + "/{address}"}},
        push={"type": "sendsms", "url": url},
        uaprof={"allow_networks": ["127.0.0.1"]},
    )
    assert status == 0, said
    for words in ("credit_check proceed left out", "trace proceed left out", "identity look-ups"):
        assert words in said
    assert "response content_adaptor proceed" in said.partition("GET /mms/")[2]
    assert [path.name for path in tmp_path.iterdir()] == ["relay.yaml"]


def test_an_own_proxylet_cannot_connect(attempt, port, tmp_path):
    (tmp_path / "own.py").write_text(OWN.replace("PORT", str(port)))
    status, said = attempt(chain=["own:Asking"])
    assert (status, "own:Asking failed" in said) == (1, True)
    assert "a connection to 127.0.0.1" in said


def test_a_captured_request_is_refused_by_the_proxylet_that_would(attempt, tmp_path):
    body = made_up(Interface.MM1, "", [BOB], "", [text_part("hi")]).body
    head = f"POST /mms HTTP/1.1\r\nX-MSISDN: {ALICE}\r\nContent-Length: {len(body)}\r\n\r\n"
    (tmp_path / "captured").write_bytes(head.encode() + body)
    status, said = attempt(tmp_path / "captured", chain=[{"blocklist": {"senders": [ALICE]}}])
    assert (status, f"blocklist refused messages from '{ALICE}'" in said) == (1, True), said
    assert "mmserver" not in said


@pytest.mark.parametrize(
    ("words", "caller"),
    [
        (["--vasp", "news"], "vas_filter proceed the caller is 4040"),
        (["--from", "ann@a.test"], "the caller is ann@a.test"),
        (["--peer", "b"], "the caller is +44"),
    ],
)
def test_every_interface_can_be_tried(attempt, words, caller):
    status, said = attempt(*words, "--to", BOB, smtp=SMTP, peers=[PEER])
    assert (status, caller in said, f"to {BOB} would be queued" in said) == (0, True, True), said

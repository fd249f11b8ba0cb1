"""What `check` warns of and refuses, and that start and reload say the same."""

import asyncio
import json

import pytest

from relay.checking.doubts import warnings
from relay.config.file import load
from tests.peers import ROOT
from tests.relay.cli.test_common import mmsrelay
from tests.running import running

FILTERS = """
from proxylets.api import PROCEED, Proxylet

def subject_of(exchange):
    return exchange.request.message.subject

class Words(Proxylet):
    async def on_request(self, exchange):
        return subject_of(exchange) and PROCEED

class Networks(Proxylet):
    async def on_request(self, exchange):
        return exchange.peer and PROCEED

class Broken(Networks):
    def __init__(self, services, options):
        raise OSError("no model")
"""
SMTP = "smtp: {listen: '127.0.0.1:2525', domain: mms.test, accept_mail_from: [127.0.0.1]"
PEER = (
    "peers: [{id: b, domain: b.test, smtp: '127.0.0.1:26', prefixes: ['+44'], allow: [127.0.0.1]}]"
)
OURS = "numbering: {local_prefixes: ['+1555']}"


def chain(before="", after=""):
    gates = "mm1_codec, mm7_codec, access_control, vas_filter"
    return f"contexts: {{main: {{request: [{before} {gates}, {after} cache_req, mmserver]}}}}"


def blocking(options):
    return chain(after=f"{{blocklist: {{{options}}}}},")


def vasp(more):
    return f"vasps: [{{id: a, password: b, {more}}}]"


@pytest.fixture
def file(tmp_path):
    (tmp_path / "own.py").write_text(FILTERS)
    (tmp_path / "list.txt").write_text("Number\n+15551230001\nspam\n")
    return tmp_path / "relay.yaml"


DOUBTFUL = [
    ("contexts: {vas: {paths: [/mm7]}}", "contexts: no context with mm1_codec gets /mms/"),
    ("contexts: {main: {paths: [/, /mms/*]}}", "paths[1]: a path is a plain prefix"),
    (chain(before="'own:Words',"), "request[0]: own:Words stands before mm7_codec"),
    (blocking("senders: ['@spam.test']"), "senders[0]: '@spam.test' is not blocked by this"),
    (f"{blocking('senders: [+44*]')}\n{SMTP}}}\n{PEER}\n{OURS}", "peers' messages come by SMTP"),
    (blocking("recipients: [1900]"), "a prefix ends with *"),
    (blocking("senders_file: list.txt"), "senders_file: 'Number' (and 1 more) is no whole"),
    (blocking(""), "it lists nobody"),
    ("vasps:\n- id: a\n  password: ${NEWS}", ":3: vasps[0].password: it is not expanded"),
    ("vasps: [{id: a, password: $2b$12$abc}]", "this kind of hash is unknown"),
    (vasp("allow: []"), "it allows nobody"),
    (vasp("allow: [10.0.0.0/8]"), "none of these can connect to 127.0.0.1:8080"),
    (vasp("senders: ['+1555*']"), "senders[0]: no sender matches"),
    (vasp("lists: {all: [staff], staff: ['+15551230001']}"), "a list cannot hold a list"),
    (vasp("url: 'http://localhost:8080/mm7'"), "the relay's own port"),
    ("listen: 0.0.0.0:8080\nidentity: {trusted_proxies: [10.0.0.1]}", "listen: set public_url"),
    ("public_url: http://127.0.0.1:8080/mms", "/mms/mms"),
    ("limits: {message_size: 300}", "300 bytes"),
    ("vasps:\npush:\nlimits:\n  parts:", ":4: limits.parts: it has no value"),
    ("# nothing", "the file has no setting"),
    ("messages: {expiry: 3}", "this is 3 seconds"),
    ("messages: {expiry: 30d}", "cut to messages.max_expiry"),
    ("adaptation: {timeout: 5000}", "5000ms"),
    ("identity: {trusted_proxies: [0.0.0.0/0]}", "trusted_proxies[0]: anyone in 0.0.0.0/0"),
    ("numbering: {local_prefixes: ['+44']}", "numbering.country: numbers typed in national form"),
    ("cache: {rules: ['CACHE: RCPTS_COUNT > 5 & RCPTS_COUNT < 2']}", "no message can meet"),
    ("cache: {front: 1MB}", "no effect with no shared backend"),
    ("push: {sender: '100'}", "no effect with type outbox"),
    ("smtp: {domain: mms.test, smarthost: 'mail.test:465'}", "TLS from the start"),
    (f"{SMTP}, request: [mm3_codec, mmserver], response: [mm3_codec]}}\n{PEER}", "no mm4_codec"),
    ("uaprof: {overrides: [{user_agent: Nokia, max_size: 100kB}]}", "write *Nokia*"),
    ("adaptation: {ffmpeg: /no/ffmpeg}", "no such program"),
]
SOUND = [
    chain(before="'own:Networks',", after="'own:Words',"),
    blocking("senders: ['+15551230001', '+1900*'], recipients: ['@spam.test', '+1900']"),
    "vasps: [{id: a, password: $ecret}]",
    "cache: {rules: ['PRECACHE: FROM = MM7 & MSG_SIZE < 100000 | OCCUPATION > 99']}",
    f"{SMTP}}}\n{PEER}\n{OURS}",
]


@pytest.mark.parametrize(("source", "words"), DOUBTFUL)
def test_what_cannot_do_what_it_says_gets_one_warning(file, source, words):
    (warning,) = warnings(load(file, source.encode()))
    assert warning.startswith(f"{file}:")
    assert words in warning


@pytest.mark.parametrize("source", SOUND)
def test_what_is_sound_gets_none(file, source):
    assert warnings(load(file, source.encode())) == []


def test_the_examples_and_the_printed_defaults_get_none(file):
    file.write_text(mmsrelay("config", "show").stdout)
    for path in (file, *ROOT.glob("configs/*.yaml"), *ROOT.parent.glob("shared/relay.yaml")):
        assert [each for each in warnings(load(path)) if "cannot write" not in each] == []


@pytest.mark.parametrize(
    ("source", "words"),
    [
        (f"{SMTP}, certificate: none.pem}}", ":1: smtp.certificate: no usable PEM"),
        ("uaprof: {folder: none}", "uaprof.folder: "),
        ("listen: 0.0.0.0:8081", "admin.listen: port 8081 is also that of listen"),
        ("data_dir: own.py/data", "Not a directory"),
        (chain(after="'own:Broken',"), "OSError: no model"),
        ("subscribers: {url: 'sqlite:///empty.db'}", "subscribers"),
    ],
)
def test_check_refuses_what_serve_refuses(file, source, words):
    file.write_text(source)
    file.with_name("empty.db").touch()
    for command in ("check", "serve"):
        result = mmsrelay(command, "--config", file)
        assert (result.exit_code, words in result.stderr) == (1, True), result.output


async def test_start_and_reload_give_the_warnings_of_check(tmp_path):
    async with running(tmp_path, limits={"message_size": 300}) as relay:
        checked = await asyncio.to_thread(mmsrelay, "check", "--config", relay.config_path)
        (warning,) = [line for line in checked.stdout.splitlines() if "message_size" in line]
        await relay.relay.reload()
        assert relay.log().count(json.dumps(warning.removeprefix("warning: "))) == 2

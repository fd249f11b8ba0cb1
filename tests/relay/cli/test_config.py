import json

import jsonschema
import pytest
import yaml
from typer.testing import CliRunner

from relay.cli import app
from relay.config.file import load
from tests.peers import ROOT
from tests.proxylets.mm7_codec.test_mm7_codec import NEWS, code, submit
from tests.running import running

EXAMPLES = [
    *ROOT.glob("configs/*.yaml"),
    ROOT / "relay/config/starter.yaml",
    *ROOT.parent.glob("shared/relay.yaml"),
]
SECRETS = """
vasps:
  - {id: a, password: one-secret, url: "http://user:two-secret@vasp.test/mm7?key=three-secret"}
  - {id: b, password: {env: B_PASSWORD}}
  - {id: c, password: {file: c.txt}, url: {env: C_URL}}
store: {url: "postgresql://relay:four-secret@db.test/mms"}
cache: {backend: "redis://:five-secret@cache.test:6379"}
push: {type: sendsms, url: "http://sms.test/send?password=six-secret"}
"""


@pytest.fixture
def run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def invoke(*arguments, source=None, typed=None):
        if source is not None:
            (tmp_path / "relay.yaml").write_text(source)
            arguments = (*arguments, "--config", "relay.yaml")
        return CliRunner().invoke(app, arguments, input=typed)

    return invoke


def test_init_writes_a_valid_file_and_overwrites_nothing(run):
    assert [run("init").exit_code for _ in range(2)] == [0, 1]
    checked = run("check", "--config", "relay.yaml")
    assert "client -> mm1_codec -> mm7_codec -> rest_codec" in checked.output
    assert (checked.exit_code, "warning" in checked.output) == (0, False)


@pytest.mark.parametrize(
    ("chains", "fault"),
    [
        (
            "request: [mm1_codec, mm7_codec, cache_req, access_control, mmserver]",
            ":3: contexts.main.request: cache_req must come after access_control: a cached copy",
        ),
        (
            "response: [content_adaptor, mm1_codec]",
            ":3: contexts.main.response: mm7_codec is missing",
        ),
        ("request: [mm7_codec, vas_filter, mmserver]", "request: mm1_codec is missing"),
        ("response: [mm1_codec, mm7_codec, content_adaptor]", "after content_adaptor"),
        ("request: [mm1_codec, mm7_codec, mmserver, rate_limit]", "nothing after it runs"),
    ],
)
def test_check_names_an_order_that_cannot_work(run, chains, fault):
    result = run("check", source=f"contexts:\n  main:\n    {chains}\n")
    assert result.exit_code == 1
    assert fault in result.stderr


def test_check_warns_of_half_a_cache(run):
    result = run("check", source="contexts: {main: {response: [mm1_codec, mm7_codec]}}")
    assert (result.exit_code, "cache nothing" in result.output) == (0, True)


def test_secrets_come_from_anywhere_and_are_never_shown(run, tmp_path, monkeypatch):
    assert ":4: vasps[1].password: B_PASSWORD is not set" in run("check", source=SECRETS).stderr
    monkeypatch.setenv("B_PASSWORD", "seven-secret")
    monkeypatch.setenv("C_URL", "http://vasp.test/eight-secret")
    assert "c.txt: No such file" in run("check", source=SECRETS).stderr
    (tmp_path / "c.txt").write_bytes("nine-secret\r\n".encode("utf-16"))

    passwords = [v.password.get_secret_value() for v in load(tmp_path / "relay.yaml").vasps]
    assert passwords == ["one-secret", "seven-secret", "nine-secret"]
    printed = run("config", "show", source=SECRETS).output
    assert "-secret" not in printed
    assert "@db.test/mms" in yaml.safe_load(printed)["store"]["url"]


def test_what_show_prints_can_be_read_back(run, tmp_path):
    printed = run("config", "show", source="limits: {parts: 7}").output
    assert run("config", "show", source=printed).output == printed
    assert yaml.safe_load(printed)["limits"]["parts"] == 7


def test_the_schema_takes_the_examples_and_refuses_a_misspelt_key(run):
    validator = jsonschema.Draft202012Validator(json.loads(run("config", "schema").output))
    for source in [
        SECRETS,
        "vasps: [{id: a, password: b, short_code: 4040}]",
        *(p.read_text() for p in EXAMPLES),
    ]:
        validator.validate(yaml.safe_load(source))
    assert (
        "parts" in validator.schema["$defs"]["LimitSettings"]["properties"]["parts"]["description"]
    )
    assert not validator.is_valid({"cache": {"capacty": "1MB"}})


@pytest.mark.parametrize("path", EXAMPLES, ids=lambda path: path.name)
def test_each_example_is_valid(run, path):
    assert run("check", "--config", str(path)).exit_code == 0


async def test_a_hashed_password_lets_in_only_the_password(run, tmp_path):
    hashed = run("config", "hash", typed="pässword\n").output.strip()
    assert (
        "is cut or damaged"
        in run("check", source=f"vasps: [{{id: a, password: '{hashed[:-1]}'}}]").stderr
    )
    async with running(tmp_path, vasps=[NEWS | {"password": hashed}]) as relay:
        tries = ["wrong", hashed, "pässword", "wrong", "pässword"]
        codes = [await code(relay, submit(), login=f"news:{each}") for each in tries]
        assert codes == [4001, 4001, 1000, 4001, 1000]

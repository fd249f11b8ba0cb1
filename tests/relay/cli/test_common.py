"""How every command finds its configuration and its store."""

import asyncio
import subprocess
import sys

import pytest
import yaml
from typer.testing import CliRunner

from relay.cli import app
from tests.running import ALICE

SECRETS = """
data_dir: elsewhere
push: {type: smpp, host: {env: NO_HOST}, system_id: mms, password: {env: NO_PASSWORD}}
cache: {backend: {env: NO_CACHE}}
vasps: [{id: news, password: {file: none}, url: {env: NO_URL}}]
"""


def mmsrelay(*words, **environment):
    return CliRunner(env=environment).invoke(app, list(map(str, words)), catch_exceptions=False)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_the_file_in_the_current_folder_is_used_and_named(tmp_path):
    (tmp_path / "relay.yaml").write_text("data_dir: elsewhere")
    result = mmsrelay("subscribers", "bar", ALICE)
    assert f"using {tmp_path}/relay.yaml" in result.stderr
    assert f"new, empty store at {tmp_path}/elsewhere/store.db" in result.stderr
    assert not (tmp_path / "data").exists()


def test_the_option_beats_the_variable_which_beats_the_folder(tmp_path):
    for name in ("relay", "variable", "option"):
        (tmp_path / f"{name}.yaml").write_text(f"data_dir: {name}")
    show = ("config", "show")
    assert f"{tmp_path}/variable\n" in mmsrelay(*show, MMSRELAY_CONFIG="variable.yaml").stdout
    both = mmsrelay(*show, "--config", "option.yaml", MMSRELAY_CONFIG="variable.yaml")
    assert f"{tmp_path}/option\n" in both.stdout


@pytest.mark.parametrize(
    "words", [f"subscribers bar {ALICE}", "subscribers list", "messages list", "store backup b"]
)
def test_with_no_configuration_no_store_is_made_up(words, tmp_path):
    result = mmsrelay(*words.split())
    assert (result.exit_code, "there is no store" in result.stderr) == (1, True)
    assert list(tmp_path.iterdir()) == []


def test_a_command_needs_only_the_secrets_that_it_uses(tmp_path):
    (tmp_path / "relay.yaml").write_text(SECRETS)
    assert mmsrelay("subscribers", "add", ALICE).exit_code == 0
    assert "host: '**********'" in mmsrelay("config", "show").stdout
    assert "NO_HOST is not set" in mmsrelay("check").stderr
    assert "give --password" in mmsrelay("vas", "cancel", "1").stderr
    (tmp_path / "relay.yaml").write_text("store: {url: {env: NO_STORE}}")
    assert "relay.yaml:1: store.url: NO_STORE" in mmsrelay("subscribers", "list").stderr


def test_help_is_grouped_and_earlier_names_work():
    shown = mmsrelay("-h").stdout
    assert ("Running a relay" in shown, "bench-scale" in shown) == (True, False)
    assert "the studies are" in mmsrelay("bench-scale", "none").stderr
    assert "the studies are" in mmsrelay("bench", "scale", "none").stderr
    assert mmsrelay("subscribers", "bar", "-h").exit_code == 0
    assert mmsrelay("--version").stdout.startswith("mmsrelay 0.")


def test_serving_imports_no_other_command():
    script = (
        "import sys, relay.cli, relay.service\n"
        "relay.cli.app(['serve', '--config', 'none'], standalone_mode=False)\n"
        "print(*sys.modules)"
    )
    modules = subprocess.run([sys.executable, "-c", script], capture_output=True).stdout.split()
    assert {m for m in modules if m.startswith(b"relay.cli.")} == {
        b"relay.cli.common",
        b"relay.cli.serve",
    }
    assert not {b"rich", b"zeep", b"relay.lab"} & set(modules)


async def test_status_and_reload_ask_the_running_relay(relay, tmp_path):
    def ask(command):
        return asyncio.to_thread(mmsrelay, command, "--config", relay.config_path)

    status = await ask("status")
    assert (status.exit_code, "running, and ready" in status.stdout) == (0, True)
    changed = yaml.safe_load(relay.config_path.read_text()) | {"workers": 2}
    relay.config_path.write_text(yaml.safe_dump(changed))
    assert "only after a restart: workers" in (await ask("reload")).stdout
    relay.config_path.write_text("data_dir: nowhere")
    status = await ask("status")
    assert (status.exit_code, "no relay" in status.stderr) == (1, True)

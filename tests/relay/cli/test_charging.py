import asyncio
import csv
import signal
import sys
from pathlib import Path

from typer.testing import CliRunner

from relay.cli import app
from tests.proxylets.posting import notified
from tests.running import ALICE, BOB

DIES_AT_THE_RENAME = """
import os, signal
from relay.cli import main
os.rename = lambda *_: os.kill(os.getpid(), signal.SIGKILL)
main()
"""


async def export(config, *words):
    arguments = ["charging", "export", "--config", *map(str, (config, *words))]
    return await asyncio.to_thread(CliRunner().invoke, app, arguments, catch_exceptions=False)


async def test_an_export_beside_a_relay_outlives_kill_9(relay):
    await notified(relay)
    words = ["-c", DIES_AT_THE_RENAME, "charging", "export", "--config", relay.config_path]
    child = await asyncio.create_subprocess_exec(sys.executable, *words)
    assert await child.wait() == -signal.SIGKILL
    folder = relay.config.data_dir / "charging"
    assert not list(folder.glob("charges-*"))
    result = await export(relay.config_path, "--format", "jsonl")
    (file,) = folder.glob("charges-*.csv")
    assert (result.exit_code, Path(result.stdout.strip())) == (0, file)
    rows = csv.DictReader(file.read_text().splitlines())
    found = [(row["record_type"], row["sender"], row["recipient"]) for row in rows]
    assert found == [("30", ALICE, BOB), ("39", ALICE, BOB)]
    assert (await export(relay.config_path)).stdout == ""


async def test_what_is_wrong_is_named(relay, tmp_path):
    await notified(relay)
    result = await export(relay.config_path, "--out", relay.config_path)
    assert (result.exit_code, "cannot export to" in result.stderr) == (1, True)
    assert (await export(relay.config_path, "--format", "xml")).exit_code == 2
    assert await relay.charges() == ["O1S", "R1NRq"]
    (tmp_path / "other.yaml").write_text("data_dir: nowhere")
    assert "there is no store" in (await export(tmp_path / "other.yaml")).stderr

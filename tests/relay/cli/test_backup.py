import asyncio
import os
import shutil
import subprocess
from pathlib import Path

from typer.testing import CliRunner

from relay.cli import app
from relay.lab.network import number
from tests.peers import program
from tests.relay.cli.test_subscribers import subscribers
from tests.running import BOB, HELLO, running, until


async def backup(config, file):
    arguments = ["store", "backup", str(file), "--config", str(config)]
    return await asyncio.to_thread(CliRunner().invoke, app, arguments, catch_exceptions=False)


async def test_a_backup_made_under_load_restores_what_was_acknowledged(tmp_path):
    file, sent, done = tmp_path / "backup.db", [], asyncio.Event()
    async with running(tmp_path / "old") as relay:

        async def load(first):
            for index in range(first, 100_000, 4):
                sent.append(await relay.net.broadcast([number(index)], HELLO))
                if done.is_set():
                    return

        senders = asyncio.gather(*map(load, range(4)))
        await until(lambda: len(sent) > 20)
        location = (await relay.push(number(0)))["content-location"]
        acknowledged = len(sent)
        result = await backup(relay.config_path, file)
        done.set()
        await senders
    assert (result.exit_code, file.stat().st_mode & 0o777) == (0, 0o600)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["backup.db", "old"]
    (tmp_path / "new" / "data").mkdir(parents=True)
    shutil.copy(file, tmp_path / "new" / "data" / "store.db")
    async with running(tmp_path / "new") as restored:
        assert len(await restored.rows("SELECT 1 FROM deliveries")) >= acknowledged
        fetched = await restored.phone(number(0)).fetch(location.replace(relay.url, restored.url))
        assert b"hello" in [part.data for part in fetched.parts]
        assert await restored.net.broadcast([BOB], HELLO) not in sent
        await restored.receive(BOB)


async def test_a_failed_backup_leaves_nothing_and_overwrites_nothing(tmp_path):
    config, file = tmp_path / "relay.yaml", tmp_path / "backup.db"
    config.write_text("data_dir: data")
    assert "no store at" in (await backup(config, file)).stderr
    await subscribers(config, "add", BOB)
    assert "overwrites nothing" in (await backup(config, config)).stderr
    assert "store itself" in (await backup(config, tmp_path / "data" / "store.db-wal")).stderr
    assert "No such file" in (await backup(config, tmp_path / "absent" / "b")).stderr
    (tmp_path / "data" / "store.db").write_text("not a database" * 100)
    result = await backup(config, file)
    assert (result.exit_code, "cannot be backed up" in result.stderr) == (1, True)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["data", "relay.yaml"]


async def test_postgres_is_dumped_and_restored(postgres, tmp_path, monkeypatch):
    config, file, fresh = tmp_path / "relay.yaml", tmp_path / "mms.dump", postgres.new_database()
    config.write_text(f"store: {{url: '{postgres.new_database()}?keepalives=1&jit=off'}}")
    await subscribers(config, "bar", BOB)
    path = f"{Path(program('pg_dump')).parent}{os.pathsep}{os.environ['PATH']}"
    monkeypatch.setenv("PATH", str(tmp_path))
    assert "run: pg_dump --format=custom" in (await backup(config, file)).stderr
    monkeypatch.setenv("PATH", path)
    assert ((await backup(config, file)).exit_code, file.stat().st_mode & 0o777) == (0, 0o600)
    restore = ["pg_restore", "--no-owner", "--single-transaction", "--dbname", fresh, file]
    subprocess.run(restore, check=True)
    config.write_text(f"store: {{url: '{fresh}'}}")
    assert (await subscribers(config, "list")).stdout == f"{BOB}\tbarred\n"

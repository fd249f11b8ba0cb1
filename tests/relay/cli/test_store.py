import asyncio
import sqlite3
from contextlib import closing

import pytest
from typer.testing import CliRunner

from relay.cli import app
from store.clock import VirtualClock
from store.database.postgres import Postgres
from store.database.sqlite import Sqlite
from store.store import Store
from store.terms import Timing
from tests.running import BOB, CAROL
from tests.store.filling import claim, column, submit

CLOCK = VirtualClock(4_000_000_000.0)  # later than the command's own


async def copy(*words):
    arguments = ["store", "copy", *map(str, words)]
    return await asyncio.to_thread(CliRunner().invoke, app, arguments, catch_exceptions=False)


async def refusal(*words):
    result = await copy(*words)
    assert (result.exit_code, result.stdout, result.stderr.count("\n")) == (1, "", 1)
    return result.stderr


@pytest.fixture
async def source(tmp_path):
    path = tmp_path / "data" / "store.db"
    async with Store(Sqlite(path), CLOCK, Timing()) as store:
        await submit(store, CLOCK, [BOB, CAROL], subject="été")
        await store.subscribers.set_state([BOB], "active")
        await claim(store, 1)
        for pdu in (b"\0kept", b"removed"):
            await store.outbox.add(BOB, pdu)
        await store.outbox.remove(2)
    return path


async def test_a_copy_is_whole_and_carries_on(source, postgres, tmp_path, monkeypatch):
    monkeypatch.setattr("store.copying._BATCH_BYTES", 1)
    url, config = postgres.new_database(), tmp_path / "relay.yaml"
    config.write_text(f"data_dir: data\nstore: {{url: '{url}'}}")
    result = await copy("--config", config)
    counts = dict(line.split("\t") for line in result.stdout.splitlines())
    assert (counts["deliveries"], counts["jobs"], counts["handsets"]) == ("2", "2", "0")
    async with Store(await Postgres.open(url), CLOCK, Timing()) as store:
        with closing(sqlite3.connect(source)) as original:
            for table in counts.keys() - {"jobs"}:
                sql = f"SELECT * FROM {table} ORDER BY 1"
                copied = [tuple(row) for row in await store.database.read(sql)]
                assert copied == original.execute(sql).fetchall()
        assert sorted(job.recipient for job in await claim(store)) == [BOB, CAROL]
        await store.outbox.add(BOB, b"new")
        assert await store.outbox.waiting(BOB) == [(1, b"\0kept"), (3, b"new")]
        await submit(store, CLOCK)
        assert await column(store.database, "SELECT sequence FROM charges ORDER BY 1") == [1, 2]
    assert "not empty" in await refusal("--config", config)


async def test_a_failed_copy_leaves_the_target_untouched(source, postgres):
    url = postgres.new_database()
    with closing(sqlite3.connect(source)) as file:
        file.executescript("CREATE TABLE notes (text TEXT); INSERT INTO notes VALUES ('mine')")
    assert "table notes cannot be copied" in await refusal("--from", source, "--to", url)
    target = await Postgres.open(url)
    assert await column(target, "SELECT 1 FROM pg_tables WHERE schemaname = 'public'") == []
    await target.close()


async def test_what_cannot_be_copied_is_named(source, postgres, tmp_path):
    url, junk = postgres.new_database(), tmp_path / "junk"
    in_use = Sqlite(source)
    assert "stop it first" in await refusal("--from", source, "--to", url)
    await in_use.close()
    assert "no SQLite store" in await refusal("--from", junk, "--to", url)
    junk.write_text("not a database" * 100)
    assert "cannot be read as a store" in await refusal("--from", junk, "--to", url)
    assert "store.url" in await refusal("--from", source)
    assert "write a URL" in await refusal("--from", source, "--to", "mms")

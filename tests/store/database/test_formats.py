"""Stores written by each released format must open, whole."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from relay.lab.network import network
from store.clock import VirtualClock
from store.database import schema
from store.database.sqlite import Sqlite
from tests.running import ALICE, BOB, CAROL, DAVE, relay_in

VERSIONS = range(1, len(schema.MIGRATIONS) + 1)
WRITTEN_AT = 1_800_000_000.0


def restore(version, path):
    path.parent.mkdir(exist_ok=True)
    with closing(sqlite3.connect(path)) as database:
        database.executescript((Path(__file__).parent / "formats" / f"{version}.sql").read_text())


def definitions(path):
    with closing(sqlite3.connect(path)) as database:
        return set(database.execute("SELECT name, sql FROM sqlite_master"))


@pytest.mark.parametrize("version", VERSIONS)
async def test_a_released_migration_is_unchanged(tmp_path, version):
    restore(version, tmp_path / "old.db")
    fresh = Sqlite(tmp_path / "new.db")
    await schema.migrate(fresh, schema.MIGRATIONS[:version])
    await fresh.close()
    assert definitions(tmp_path / "new.db") == definitions(tmp_path / "old.db")


@pytest.mark.parametrize("version", VERSIONS)
async def test_a_waiting_message_is_still_delivered_and_reported(tmp_path, version):
    restore(version, tmp_path / "data" / "store.db")
    async with network() as net, relay_in(net, tmp_path, VirtualClock(WRITTEN_AT + 601)) as relay:
        message = await relay.receive(BOB)
        assert [part.data for part in message.parts] == ["Grüße".encode(), b"\x00\xff\r\n"]
        assert (message.headers["subject"], message.headers["cc"]) == (
            "Kept",
            [f"{CAROL}/TYPE=PLMN"],
        )
        assert (await relay.push(ALICE))["to"] == [f"{BOB}/TYPE=PLMN"]
        assert await relay.store.subscribers.objections([DAVE]) == {DAVE: "barred"}
        assert (await relay.charges()).count("R1Rt") == 2

"""A store of format 1, with messages in every state, opens whole on both databases."""

import sqlite3
from contextlib import closing
from pathlib import Path

import pytest

from relay.clients.handset import HandsetError
from relay.lab.network import network, number
from store.clock import VirtualClock
from store.database import schema
from store.database.postgres import Postgres
from store.database.rows import insert_into
from store.database.sqlite import Sqlite
from tests.operators import OURS, THEIRS, XENA, Operator
from tests.running import relay_in

DUMP = (Path(__file__).parent / "formats" / "1-every-state.sql").read_text()
WRITTEN_AT = 1_800_000_000.0
PENDING, NOTIFIED, DEFERRED, FETCHED, ACKNOWLEDGED = map(number, range(7000, 7005))
CANCELLED, RECALLED, REPLACED = map(number, range(7009, 7012))
AS_FORMAT_1_MADE_IT = """
    PRAGMA page_size = 32768; PRAGMA auto_vacuum = INCREMENTAL; PRAGMA journal_mode = WAL;"""


def tables_of(file):
    """For each table, its columns and its rows."""
    sql = "SELECT name FROM sqlite_master WHERE type = 'table' AND name NOT GLOB 'sqlite_*'"
    cursors = {name: file.execute(f"SELECT * FROM {name}") for (name,) in file.execute(sql)}
    del cursors["schema_version"]
    return {
        name: ([c[0] for c in found.description], list(found)) for name, found in cursors.items()
    }


@pytest.fixture(params=["sqlite", "postgres"])
async def old(request, tmp_path):
    """The settings that name the old store, and its tables."""
    (tmp_path / "data").mkdir()
    with closing(sqlite3.connect(tmp_path / "data" / "store.db")) as file:
        file.executescript(AS_FORMAT_1_MADE_IT + DUMP)
        tables = tables_of(file)
    if request.param == "sqlite":
        return {}, tables
    database = await Postgres.open(url := request.getfixturevalue("postgres").new_database())
    await schema.migrate(database, schema.MIGRATIONS[:1])
    async with database.transaction() as transaction:
        for name, (columns, rows) in tables.items():
            await transaction.many(insert_into(name, columns), rows)
        await transaction.run("SELECT setval('charges_sequence_seq', max(sequence)) FROM charges")
    await database.close()
    return {"url": url}, tables


async def test_every_value_is_still_there(old, tmp_path):
    store, tables = old
    database = await Postgres.open(store["url"]) if store else Sqlite(tmp_path / "data/store.db")
    await schema.migrate(database)
    for name, (columns, rows) in tables.items():
        places = [n for n, column in enumerate(columns) if column != "review_at"]
        found = await database.read(f"SELECT {', '.join(columns[n] for n in places)} FROM {name}")
        assert set(map(tuple, found)) == {tuple(row[n] for n in places) for row in rows}, name
    assert len(await database.read("SELECT DISTINCT state FROM deliveries")) == 15
    if not store:
        assert await database.read("PRAGMA page_size") == [(4096,)]
    await database.close()


async def test_every_message_carries_on(old, tmp_path):
    operator, clock = Operator(), VirtualClock(WRITTEN_AT + 601)
    await operator.start()
    peer = {"id": "theirs", "prefixes": ["+44"], "domain": THEIRS, "smtp": operator.address}
    more = {
        "store": old[0],
        "peers": [peer],
        "smtp": {"listen": operator.relay_address, "domain": OURS},
    }
    async with network() as net, relay_in(net, tmp_path, clock, **more) as relay:
        tokens = dict(await relay.rows("SELECT recipient, token FROM deliveries"))

        async def text(recipient, token=None):
            location = f"{relay.url}/mms/{token or tokens[recipient]}"
            try:
                return (await relay.phone(recipient).fetch(location)).parts[0].data.decode()
            except HandsetError as error:
                return error.status

        for recipient, words in ((PENDING, b"pending"), (NOTIFIED, b"notified")):
            assert (await relay.receive(recipient)).parts[0].data == words
        assert XENA in (await operator.take())["To"]
        await relay.later(7200)
        everyone = (DEFERRED, FETCHED, ACKNOWLEDGED, CANCELLED, RECALLED, REPLACED)
        assert [await text(n) for n in everyone] == [
            "deferred",
            "fetched",
            404,
            404,
            404,
            "replaced",
        ]
        boxed = await relay.rows("SELECT owner, token FROM mmbox")
        assert {await text(*copy) for copy in boxed} == {"stored", "hello"}
    operator.server.close()

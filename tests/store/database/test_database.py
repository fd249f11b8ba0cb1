import asyncio

import pytest

from store.database import schema
from store.database.interface import Damaged, StoreError
from tests.store.filling import column

TABLE = "CREATE TABLE numbers (n INTEGER PRIMARY KEY)"
NUMBERS = "SELECT n FROM numbers ORDER BY n"


@pytest.fixture
async def table(database):
    await schema.migrate(database, [TABLE])


async def insert(transaction, numbers):
    await transaction.many("INSERT INTO numbers VALUES ($1)", [(n,) for n in numbers])
    return [(n, len(numbers)) for n in numbers]


async def test_writes_share_a_commit_that_others_see_at_once(database, table, connect):
    results = await asyncio.gather(*(database.write(insert, n) for n in range(20)))
    assert results == [(n, 20) for n in range(20)]
    other = await connect()
    assert await column(other, NUMBERS) == list(range(20))
    await other.close()


async def test_a_commit_waits_only_while_writers_keep_coming(database, table, monkeypatch):
    monkeypatch.setattr("store.database.interface._LULL", 0)  # one turn of the loop
    writes = []
    for n in range(20):
        writes.append(database.write(insert, n, within=3600))
        await asyncio.sleep(0)
    assert await asyncio.gather(*writes) == [(n, 20) for n in range(20)]


async def test_a_bad_write_fails_alone(database, table):
    writes = [database.write(insert, n) for n in (1, 2, 1, 3)]
    results = await asyncio.gather(*writes, return_exceptions=True)
    assert [isinstance(result, Exception) for result in results] == [False, False, True, False]
    assert await column(database, NUMBERS) == [1, 2, 3]


async def test_a_write_that_meets_a_damaged_row_fails_alone(database, table):
    async def stumble(transaction, _):
        await insert(transaction, [9])
        raise Damaged("a bad checksum")

    good, bad = database.write(insert, 1), database.write(stumble, None)
    with pytest.raises(Damaged):
        await bad
    await good
    assert await column(database, NUMBERS) == [1]


async def test_a_write_behind_outlasts_an_outage(database, table):
    outages = [StoreError("the disk is full")]

    async def flaky(transaction, numbers):
        if outages:
            raise outages.pop()
        await insert(transaction, numbers)

    database.write_behind(flaky, 1, within=0)
    with pytest.raises(StoreError, match="disk is full"):
        await database.write(flaky, 2)
    assert await column(database, NUMBERS) == [1]


async def test_closing_writes_what_is_waiting(database, table, connect):
    other = await connect()
    other.write_behind(insert, 1, within=3600)
    await other.close()
    assert await column(database, NUMBERS) == [1]


async def test_a_migration_runs_once_and_keeps_the_rows(database, table):
    await database.write(insert, 1)
    for _ in range(2):
        await schema.migrate(database, [TABLE, "UPDATE numbers SET n = n + 10"])
    assert await column(database, NUMBERS) == [11]


async def test_a_failed_migration_changes_nothing(database, table):
    with pytest.raises(Exception, match="missing"):
        await schema.migrate(
            database, [TABLE, "INSERT INTO numbers VALUES (1)", "DELETE FROM missing"]
        )
    assert await column(database, NUMBERS) == []
    assert await column(database, "SELECT version FROM schema_version") == [1]


async def test_a_newer_store_is_refused(database):
    await schema.migrate(database, [*schema.MIGRATIONS, TABLE])
    with pytest.raises(StoreError, match="upgrade mmsrelay"):
        await schema.migrate(database)

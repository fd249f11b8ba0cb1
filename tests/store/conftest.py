"""The tests here use only SQL that every supported database runs."""

from functools import partial

import pytest

from store.clock import VirtualClock
from store.database.postgres import Postgres
from store.database.sqlite import Sqlite
from store.store import Store
from store.terms import Timing


@pytest.fixture(params=["sqlite", "postgres"])
def connect(request, tmp_path):
    """Each call gives another agent's connection to one database, which starts empty."""
    if request.param == "postgres":
        return partial(Postgres.open, request.getfixturevalue("postgres").new_database())

    async def another():
        return Sqlite(tmp_path / "store.db")

    return another


@pytest.fixture
async def database(connect):
    opened = await connect()
    yield opened
    await opened.close()


@pytest.fixture
def clock():
    return VirtualClock()


@pytest.fixture
def timing():
    return Timing()


@pytest.fixture
async def store(database, clock, timing):
    return await Store(database, clock, timing).__aenter__()  # `database` does the closing

"""The store that a configuration names."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from relay.config.model import Config
from store.clock import Clock
from store.database.interface import StoreError
from store.database.sqlite import Sqlite
from store.store import Store

if TYPE_CHECKING:
    from store.database.postgres import Postgres


def sqlite_file(config: Config) -> Path:
    return config.data_dir / "store.db"


async def open_postgres(url: str) -> "Postgres":
    try:
        from store.database.postgres import Postgres
    except ModuleNotFoundError as error:
        advice = "in the checkout, pip install '.[postgres]'"
        raise StoreError(f"a PostgreSQL store needs {error.name}: {advice}") from None
    return await Postgres.open(url)


@asynccontextmanager
async def open_store(config: Config, clock: Clock) -> AsyncIterator[Store]:
    url = config.store.url
    database = await open_postgres(url.get_secret_value()) if url else Sqlite(sqlite_file(config))
    admit = config.subscribers.unknown == "admit"
    async with Store(database, clock, config.messages.timing, admit_unknown=admit) as store:
        yield store

"""The store that a configuration names."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from relay.config import Config
from store.clock import Clock
from store.sqlite import Sqlite
from store.store import Store


@asynccontextmanager
async def open_store(config: Config, clock: Clock) -> AsyncIterator[Store]:
    database = Sqlite(config.data_dir / "store.db")
    admit = config.subscribers.unknown == "admit"
    async with Store(database, clock, config.messages.timing, admit_unknown=admit) as store:
        yield store

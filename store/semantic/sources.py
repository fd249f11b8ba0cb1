"""Somebody else's database, which is only ever read."""

from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from pathlib import Path

from store.semantic.errors import SourceDown, SourceRefused
from store.semantic.query import Source
from store.semantic.sqlite import SqliteSource

__all__ = ["SourceDown", "SourceRefused", "open_source"]

_SQLITE = "sqlite:///"


@asynccontextmanager
async def open_source(url: str, *, timeout: float) -> AsyncIterator[Source]:
    """Nothing is connected until it is asked. A malformed URL raises ValueError."""
    if url.startswith(_SQLITE):
        yield SqliteSource(Path(url.removeprefix(_SQLITE)), timeout)
        return
    try:
        from store.semantic.postgres import PostgresSource
    except ImportError:
        raise SourceRefused(
            "PostgreSQL needs, in the checkout: pip install '.[postgres]'"
        ) from None
    source = PostgresSource(url, timeout)
    try:
        yield source
    finally:
        source.close()

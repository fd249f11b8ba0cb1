"""What an agent asks of a cache that it shares with others, whichever server holds it."""

from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import NamedTuple


class CacheDown(Exception):
    """Any failure of the back end. The caller applies time-outs, by cancelling."""


class Lifetime(NamedTuple):
    """How long a value is of use, and to how many recipients."""

    seconds: int
    audience: int


class SharedCache(ABC):
    """Values in families. The name "" is the family's parent."""

    @abstractmethod
    async def get(self, family: str, name: str) -> bytes | None:
        """The value, if it is there."""

    @abstractmethod
    async def put(self, family: str, name: str, value: bytes, lifetime: Lifetime) -> bool:
        """False when the cache is full. An existing value stays, and gives True.

        A copy may be put with no parent there.
        """

    @abstractmethod
    async def remove(self, family: str) -> None:
        """Drop the parent and every copy."""

    async def flush(self, known: Iterable[str]) -> bool:
        """Drop every family and give True; or, if the server cannot list them, those known."""
        for family in known:
            await self.remove(family)
        return False

    @abstractmethod
    async def lease(self, key: str, seconds: int) -> bool:
        """True for one caller, until the lease is released or has lapsed."""

    @abstractmethod
    async def release(self, key: str) -> None:
        """End a lease."""

    @abstractmethod
    async def close(self) -> None:
        """Close the connections."""

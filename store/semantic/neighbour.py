"""The other agents, as far as they have left their answers in the shared cache."""

import hashlib
import json
import math
import time
from collections.abc import Callable
from functools import partial

from store.cache.guard import Guard
from store.cache.items import PARENT
from store.cache.shared import Lifetime
from store.database.interface import Damaged
from store.semantic.cache import Fetched
from store.semantic.query import Query
from store.semantic.rendering import render

_PLAIN = frozenset([type(None), bool, int, float, str])
_MOST_ROWS = 20_000
_AUDIENCE = 1000


class SharedNeighbour:
    """It answers a remainder that is the same as one which an agent has fetched.

    A value in the shared cache cannot be replaced, and an old one would stand in the way of a
    fresh one. So a key holds the period of `ttl` in which its answer was offered.
    """

    def __init__(
        self, guard: Guard, namespace: str, ttl: float, now: Callable[[], float] = time.time
    ) -> None:
        """`namespace` stands for the database."""
        self._guard, self._namespace, self._ttl, self._now = guard, namespace, ttl, now

    async def ask(self, remainder: Query) -> Fetched | None:
        read, now = partial(_unpack, len(remainder.columns)), self._now()
        digest = self._digest(remainder)
        for at in (now, now - self._ttl):
            if found := await self._guard.get(self._family(digest, at), PARENT, read):
                return found
        return None

    def offer(self, remainder: Query, fetched: Fetched) -> None:
        rows = fetched.rows
        # JSON would not give back the same date, decimal or blob.
        if len(rows) <= _MOST_ROWS and all(_PLAIN.issuperset(map(type, row)) for row in rows):
            data = json.dumps(fetched, separators=(",", ":")).encode()
            family = self._family(self._digest(remainder), self._now())
            lifetime = Lifetime(math.ceil(self._ttl), _AUDIENCE)
            self._guard.put(family, PARENT, len(data), lambda: data, lifetime)

    def _digest(self, remainder: Query) -> str:
        asked = (self._namespace, render(remainder, "postgres"))
        return hashlib.sha256(ascii(asked).encode()).hexdigest()[:40]

    def _family(self, digest: str, at: float) -> str:
        return f"query.{digest}.{at // self._ttl:.0f}"


def _unpack(width: int, data: bytes) -> Fetched:
    try:
        rows, at = json.loads(data)
        if math.isfinite(at) and all(
            type(row) is list and len(row) == width and _PLAIN.issuperset(map(type, row))
            for row in rows
        ):
            return Fetched(list(map(tuple, rows)), at)
    except (ValueError, TypeError, OverflowError, RecursionError):
        pass
    raise Damaged("a value is not the answer to a query")

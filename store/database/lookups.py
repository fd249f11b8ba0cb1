"""Reads by key that share a query, since a round trip costs far more than a row."""

import asyncio
from collections.abc import Awaitable, Callable, Sequence

from store.database.interface import Row

_Asks = list[tuple[str, "asyncio.Future[Row | None]"]]


class Lookups:
    """Nobody joins a query that is under way: it might miss a commit made before they asked."""

    def __init__(self, fetch: Callable[[list[str]], Awaitable[Sequence[Row]]]) -> None:
        self._fetch = fetch
        self._asks: _Asks = []
        self._task: asyncio.Task[None] | None = None

    def ask(self, key: str) -> "asyncio.Future[Row | None]":
        loop = asyncio.get_running_loop()
        answer: asyncio.Future[Row | None] = loop.create_future()
        self._asks.append((key, answer))
        if self._task is None:
            self._task = loop.create_task(self._answer_all())
        return answer

    async def _answer_all(self) -> None:
        try:
            while self._asks:
                asks, self._asks = self._asks, []
                await self._answer(asks)
        finally:
            self._task = None

    async def _answer(self, asks: _Asks) -> None:
        try:
            rows = {row[0]: row for row in await self._fetch([key for key, _ in asks])}
        except Exception as error:
            for _, answer in asks:
                if not answer.done():
                    answer.set_exception(error)
        else:
            for key, answer in asks:
                if not answer.done():
                    answer.set_result(rows.get(key))

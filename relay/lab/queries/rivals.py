"""The caches that are compared. Each gives how many rows it needed from the database."""

import sys
from collections import OrderedDict
from collections.abc import Awaitable, Callable, Hashable, Sequence
from typing import Literal, NamedTuple

from relay.lab.queries.workload import Question
from store.semantic.cache import SemanticCache
from store.semantic.query import Row, Source

Policy = Literal["lru", "mru"]
_PAGE_ROWS = 16


class Outcome(NamedTuple):
    hits: int
    """Rows of the answer that did not come from the database."""
    transferred: int


Rival = Callable[[Question, Sequence[int]], Awaitable[Outcome]]
"""It also gets the ids of the answer's rows, as from an index that a page cache would hold."""


class _Shelf:
    def __init__(self, capacity: int, policy: Policy) -> None:
        self._capacity, self._policy, self._size = capacity, policy, 0
        self._sizes: OrderedDict[Hashable, int] = OrderedDict()

    def holds(self, key: Hashable) -> bool:
        if key in self._sizes:
            self._sizes.move_to_end(key)
        return key in self._sizes

    def add(self, key: Hashable, rows: list[Row]) -> None:
        """Rows are counted as the semantic cache counts them."""
        size = sys.getsizeof(key) + sum(sys.getsizeof(r) + sum(map(sys.getsizeof, r)) for r in rows)
        if size <= self._capacity:
            while self._size + size > self._capacity:
                self._size -= self._sizes.popitem(last=self._policy == "mru")[1]
            self._sizes[key], self._size = size, self._size + size


def exact(source: Source, capacity: int, policy: Policy) -> Rival:
    async def ask(question: Question, ids: Sequence[int]) -> Outcome:
        if shelf.holds(question):
            return Outcome(len(ids), 0)
        rows = await source.run(question.sql, question.values)
        shelf.add(question, rows)
        return Outcome(0, len(rows))

    shelf = _Shelf(capacity, policy)
    return ask


def pages(source: Source, capacity: int, policy: Policy) -> Rival:
    """Only its fetches are timed: picking the answer out of the pages is given free."""

    async def ask(question: Question, ids: Sequence[int]) -> Outcome:
        wanted = [each // _PAGE_ROWS for each in ids]
        missing = {page: list[Row]() for page in wanted if not shelf.holds(page)}
        if missing:
            ranges = " OR ".join(["id BETWEEN ? AND ?"] * len(missing))
            edges = [page * _PAGE_ROWS + end for page in missing for end in (0, _PAGE_ROWS - 1)]
            for row in await source.run(f"SELECT * FROM customers WHERE {ranges}", edges):
                missing[row[0] // _PAGE_ROWS].append(row)
        for page, rows in missing.items():
            shelf.add(page, rows)
        return Outcome(sum(page not in missing for page in wanted), sum(map(len, missing.values())))

    shelf = _Shelf(capacity, policy)
    return ask


def semantic(cache: SemanticCache) -> Rival:
    """A row that needed even one column from the database is no hit."""

    async def ask(question: Question, ids: Sequence[int]) -> Outcome:
        answer = await cache.run(question.sql, question.values)
        if len(answer.rows) != len(ids):
            raise RuntimeError(f"a wrong answer to {question}")
        return Outcome(max(len(ids) - answer.transferred, 0), answer.transferred)

    return ask

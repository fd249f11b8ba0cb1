"""Running each cache over the same queries."""

import time
from collections.abc import AsyncIterator, Sequence
from itertools import islice
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from rich.console import Console
from rich.table import Table

from relay.lab.queries import rivals, workload
from relay.lab.queries.rivals import Policy, Rival
from store.semantic.cache import SemanticCache
from store.semantic.query import Source
from store.semantic.sources import open_source

KILOBYTES = (100, 300, 500)
QUERIES = (200, 500, 1000)
_POLICIES: tuple[Policy, ...] = ("lru", "mru")


class Result(NamedTuple):
    cache: str
    kilobytes: int
    queries: int
    hit_ratio: float
    rows: int
    milliseconds: float


def _contenders(source: Source, capacity: int) -> dict[str, tuple[Rival, Rival | None]]:
    """Each with its neighbour, if any: an agent like it, which is asked other questions."""
    found: dict[str, tuple[Rival, Rival | None]] = {"none": (rivals.exact(source, 0, "lru"), None)}
    for policy in _POLICIES:
        alone, one, other = (SemanticCache(source, capacity, 1, float, policy) for _ in range(3))
        one.neighbour, other.neighbour = other, one
        found |= {
            f"page, {policy}": (rivals.pages(source, capacity, policy), None),
            f"exact query, {policy}": (rivals.exact(source, capacity, policy), None),
            f"semantic, {policy}": (rivals.semantic(alone), None),
            f"semantic, {policy}, neighbour": (rivals.semantic(one), rivals.semantic(other)),
        }
    return dict(sorted(found.items(), key=lambda pair: (pair[0] != "none", pair[0])))


async def measure(
    kilobytes: Sequence[int] = KILOBYTES, counts: Sequence[int] = QUERIES
) -> AsyncIterator[Result]:
    with TemporaryDirectory(prefix="mmsrelay-queries-") as folder:
        workload.generate(Path(folder, "crm.db"))
        async with open_source(f"sqlite:///{folder}/crm.db", timeout=60) as source:

            async def with_ids(question: workload.Question) -> tuple[workload.Question, list[int]]:
                rows = await source.run(question._replace(columns="id").sql, question.values)
                return question, [row[0] for row in rows]

            ours, theirs = [
                [await with_ids(q) for q in islice(workload.questions(seed), max(counts))]
                for seed in (1, 2)
            ]
            for size in kilobytes:
                for name, (ask, neighbour) in _contenders(source, size * 1024).items():
                    hits = wanted = rows = 0
                    seconds = 0.0
                    for count, (own, other) in enumerate(zip(ours, theirs, strict=True), start=1):
                        if neighbour:
                            await neighbour(*other)
                        started = time.perf_counter()
                        outcome = await ask(*own)
                        seconds += time.perf_counter() - started
                        hits, rows = hits + outcome.hits, rows + outcome.transferred
                        wanted += len(own[1])
                        if count in counts:
                            yield Result(
                                name, size, count, hits / wanted, rows, 1000 * seconds / count
                            )


async def main() -> None:
    console = Console(highlight=False)
    with console.status("Measuring"):
        results = [result async for result in measure()]
    for count in QUERIES:
        table = Table("Cache", *(f"{size} kB" for size in KILOBYTES), title=f"{count} queries")
        table.box, table.caption = None, "Hit ratio / rows transferred / milliseconds a query"
        for name in dict.fromkeys(result.cache for result in results):
            row = [r for r in results if (r.cache, r.queries) == (name, count)]
            table.add_row(name, *(f"{r.hit_ratio:.0%}/{r.rows}/{r.milliseconds:.2f}" for r in row))
        console.print(table, "")

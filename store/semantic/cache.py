"""Answering a query from the segments, then from a neighbour, then from the database."""

import math
from collections.abc import Callable, Iterable, Sequence
from typing import Literal, NamedTuple, Protocol

from store.semantic.parsing import Opaque, parse
from store.semantic.query import Query, Row, Source, projection, rows_in
from store.semantic.rendering import render
from store.semantic.segments import Segment, Segments
from store.semantic.splitting import Split, split, unique
from store.semantic.values import Values


class Fetched(NamedTuple):
    rows: list[Row]
    at: float
    """When the database was asked, which may be long before a neighbour passed them on."""


class Neighbour(Protocol):
    async def ask(self, remainder: Query) -> Fetched | None:
        """The whole answer or none. It must not fail."""

    def offer(self, remainder: Query, fetched: Fetched) -> None:
        """What this cache has just had from the database."""


class Answer(NamedTuple):
    rows: list[Row]
    case: str
    """`full`, `none`, `vertical`, `horizontal` or `hybrid`; or `opaque`, for what was passed on."""
    source: str
    """The furthest that was asked: `own`, `neighbour` or `database`."""
    transferred: int = 0
    """Rows that came from the database."""


class SemanticCache:
    def __init__(
        self,
        source: Source,
        capacity: int,
        ttl: float,
        now: Callable[[], float],
        policy: Literal["lru", "mru"] = "lru",
    ) -> None:
        self.source = source
        self.segments = Segments(capacity, policy)
        self.neighbour: Neighbour | None = None
        self._ttl = ttl
        self._now = now
        self._forgettings = 0
        self._forgot_at = -math.inf

    async def run(self, sql: str, values: Sequence[object] = ()) -> Answer:
        try:
            query = await parse(self.source, sql, values)
        except Opaque:
            rows = await self.source.run(sql, values)
            return Answer(rows, "opaque", "database", len(rows))
        return await self.answer(query)

    def plan(self, query: Query, *, patching: bool = True) -> Split:
        fresh = []
        for segment in self.segments.candidates(query.view, query.boxes):
            if self._is_fresh(segment.fetched_at):
                fresh.append(segment)
            else:
                self.segments.remove(segment)
        return split(query, fresh, patching=patching)

    async def answer(self, query: Query, *, patching: bool = True) -> Answer:
        plan = self.plan(query, patching=patching)
        trip = _Trip(self._forgettings)
        parts = self._own_rows(plan)
        if remainder := plan.missing_columns:
            patched = self._patch(plan, remainder, await self._fetch(remainder, trip), trip)
            if patched is None:
                again = await self.answer(query, patching=False)
                return again._replace(transferred=again.transferred + trip.transferred)
            parts += patched
        if remainder := plan.missing_rows:
            rows, at = await self._fetch(remainder, trip)
            if _share_a_key(query, parts, (remainder.columns, rows)):
                # The database has changed: a key may now be another row's, and one would be lost.
                for segment in (*plan.found, *(segment for segment, _ in plan.patches)):
                    self.segments.remove(segment)
                parts, remainder = [], Query(query.view, plan.columns, query.boxes)
                rows, at = await self._fetch(remainder, trip)
            parts.append((remainder.columns, rows))
            for box in remainder.boxes if trip.forgettings == self._forgettings else ():
                in_box = rows_in(box, remainder.columns, rows)
                self.segments.add(query.view, box, remainder.columns, in_box, at)
        return Answer(_merged(query, parts), plan.case, trip.source, trip.transferred)

    async def ask(self, remainder: Query) -> Fetched | None:
        """This makes one cache another's neighbour."""
        plan = self.plan(remainder, patching=False)
        if plan.left:
            return None
        at = min((segment.fetched_at for segment in plan.found), default=self._now())
        return Fetched(_merged(remainder, self._own_rows(plan)), at)

    def offer(self, remainder: Query, fetched: Fetched) -> None:
        """A neighbour in the same process is asked when needed, and keeps only its own."""

    def forget(self, column: str = "", values: Iterable[object] = ()) -> None:
        """Drop whatever a change to the rows with those values could make wrong; or everything."""
        self._forgettings, self._forgot_at = self._forgettings + 1, self._now()
        changed = {column: Values.of(values)}
        for segment in list(self.segments.by_use):
            if segment.filed_under == column != "" and len(segment.view.tables) == 1:
                self.segments.carve(segment, changed)
            else:
                self.segments.remove(segment)

    def _is_fresh(self, fetched_at: float) -> bool:
        return 0 <= self._now() - fetched_at < self._ttl

    def _own_rows(self, plan: Split) -> list["_Part"]:
        for segment in plan.found:
            self.segments.touch(segment)
        return [(segment.columns, rows) for segment, rows in plan.found.items() if rows]

    async def _fetch(self, remainder: Query, trip: "_Trip") -> Fetched:
        found = await self.neighbour.ask(remainder) if self.neighbour else None
        if found and found.at > self._forgot_at and self._is_fresh(found.at):
            trip.source = trip.source.replace("own", "neighbour")
            return found
        at = self._now()
        found = Fetched(await self.source.run(*render(remainder, self.source.dialect)), at)
        trip.source, trip.transferred = "database", trip.transferred + len(found.rows)
        if self.neighbour and trip.forgettings == self._forgettings:
            self.neighbour.offer(remainder, found)
        return found

    def _patch(
        self, plan: Split, remainder: Query, fetched: Fetched, trip: "_Trip"
    ) -> list["_Part"] | None:
        """Join the missing columns on. None if the database's rows are no longer the segments'."""
        view = remainder.view
        extra = {row[: len(view.key)]: row for row in fetched.rows}
        widened: list[tuple[Segment, tuple[str, ...], list[Row]]] = []
        for segment, box in plan.patches:
            # The newer value of a column comes first, and so is the one that is kept.
            both = (*remainder.columns, *segment.columns)
            narrow = projection(both, columns := unique(both))
            # A new export may give a key to another row, so the tested columns must agree too.
            tested = [*view.key, *(column for column in box if column in segment.columns)]
            key = projection(segment.columns, view.key)
            old, new = projection(segment.columns, tested), projection(remainder.columns, tested)
            pairs = ((extra.get(key(row)), row) for row in segment.rows)
            joined = [narrow(more + row) for more, row in pairs if more and new(more) == old(row)]
            widened.append((segment, columns, rows_in(box, columns, joined)))
        if sum(len(rows) for *_, rows in widened) != len(extra):
            for segment, _ in plan.patches:
                self.segments.remove(segment)
            return None
        for (segment, columns, rows), (_, box) in zip(widened, plan.patches, strict=True):
            if trip.forgettings == self._forgettings:
                self.segments.add(view, box, columns, rows, min(segment.fetched_at, fetched.at))
        return [(columns, rows) for _, columns, rows in widened]


_Part = tuple[Sequence[str], list[Row]]


class _Trip:
    """One query's journey. What it fetched across a `forget` may be old, and is not kept."""

    def __init__(self, forgettings: int) -> None:
        self.forgettings, self.source, self.transferred = forgettings, "own", 0


def _share_a_key(query: Query, parts: list[_Part], fetched: _Part) -> bool:
    if not (parts and query.view.key):
        return False
    keys = set(map(projection(fetched[0], query.view.key), fetched[1]))
    held = (map(projection(columns, query.view.key), rows) for columns, rows in parts)
    return not all(map(keys.isdisjoint, held))


def _merged(query: Query, parts: list[_Part]) -> list[Row]:
    merged: dict[object, Row] = {}
    for columns, rows in parts:
        select, key = projection(columns, query.columns), projection(columns, query.view.key)
        for row in rows:
            merged[key(row) or len(merged)] = select(row)
    return list(merged.values())

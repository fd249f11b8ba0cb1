"""Looking numbers and lists up in the operator's database."""

import asyncio
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from mmscodecs.addresses import Numbering
from store.database.interface import Database, DirectoryError
from store.semantic.cache import Answer, Neighbour, SemanticCache
from store.semantic.query import Query, Row
from store.semantic.sources import SourceDown, SourceRefused
from store.semantic.values import Values
from store.subscribers.external import refreshes
from store.subscribers.external.layout import Layout, Mismatch, inspect
from store.subscribers.external.records import Record, record_of

_BATCH = 1000


@dataclass
class Directory:
    store: Database
    table: str
    columns: Mapping[str, str]
    """The name of each field's column."""
    numbering: Numbering
    numbers: SemanticCache
    lists: SemanticCache
    """Apart, or each look-up of one number would search the rows of every list."""
    neighbour_after: Callable[[int], Neighbour | None]
    """Only those who have seen the same refresh may exchange answers."""
    count: Callable[[Answer], None]

    def __post_init__(self) -> None:
        self._layout: Layout | None = None
        self._serial = 0
        self.numbers.neighbour = self.lists.neighbour = self.neighbour_after(0)

    async def check(self, queries: Mapping[str, str]) -> None:
        """Raises Mismatch for a wrong table, column or list, each query being under its name."""
        with _failures():
            place = "subscribers.table"
            try:
                layout = await self._inspected()
                for place, query in queries.items():  # noqa: B007 (the error names it)
                    sql = f"SELECT NULL IN ({layout.statement(query)}\n) LIMIT 0"
                    await self.lists.source.run(sql, ())
            except SourceRefused as error:
                raise Mismatch(f"{place}: {error}") from None

    async def records(self, numbers: Iterable[str], *fields: str) -> dict[str, Record]:
        """Those fields, as far as they have columns, of the numbers that the directory has."""
        asked = [field for field in fields if field in self.columns]
        found: dict[str, Record] = {}
        if not asked:
            return found
        ordered = sorted(set(numbers))  # neighbours share segments
        with _failures():
            await self._catch_up()
            layout = await self._inspected()
            for start in range(0, len(ordered), _BATCH):
                if start:
                    await asyncio.sleep(0)
                found |= await self._batch(layout, ordered[start : start + _BATCH], asked)
        return found

    def at_hand(self, numbers: Iterable[str], *fields: str) -> list[str]:
        """Those of the numbers for which `records` need ask nobody."""
        asked = [field for field in fields if field in self.columns]
        if (layout := self._layout) is None:
            return []
        queries = {n: _query(layout, layout.spelling.forms(n), asked) for n in numbers}
        return [n for n, query in queries.items() if self.numbers.plan(query).case == "full"]

    async def numbers_of(self, imsi: str) -> set[str]:
        """The numbers in the rows with this IMSI. Never cached, since a SIM may be replaced."""
        if "imsi" not in self.columns or not (imsi.isascii() and imsi.isdigit()):
            return set()
        with _failures():
            layout = await self._inspected()
            # As a literal, it suits a column of text and one of integers alike.
            sql = layout.statement(f"{layout.columns['imsi']} = '{imsi}'")
            rows = await self.numbers.source.run(sql, ())
        return {layout.spelling.number(row[0]) for row in rows if row[0] not in (None, "")}

    async def members(self, query: str) -> list[str]:
        with _failures():
            await self._catch_up()
            layout = await self._inspected()
            answer = await self.lists.run(layout.statement(query))
        self.count(answer)
        values = (row[0] for row in answer.rows if row[0] not in (None, ""))
        return await asyncio.to_thread(list, map(layout.spelling.number, values))

    async def _batch(
        self, layout: Layout, numbers: Sequence[str], fields: Sequence[str]
    ) -> dict[str, Record]:
        forms = {number: layout.spelling.forms(number) for number in numbers}
        every = [form for its_forms in forms.values() for form in its_forms]
        if not every:
            return {}
        answer = await self.numbers.answer(_query(layout, every, fields))
        self.count(answer)
        stored: defaultdict[object, list[Row]] = defaultdict(list)
        for row in answer.rows:
            stored[row[0]].append(row[1:])
        rows = {n: [row for form in forms[n] for row in stored.get(form, ())] for n in numbers}
        return {number: record_of(fields, found) for number, found in rows.items() if found}

    async def _inspected(self) -> Layout:
        if self._layout is None:
            source = self.numbers.source
            self._layout = await inspect(source, self.table, self.columns, self.numbering)
        return self._layout

    async def _catch_up(self) -> None:
        rows = await refreshes.since(self.store, self._serial)
        changed = [number for serial, number in rows if serial > self._serial]
        if not changed:
            return
        serial, layout = rows[-1][0], self._layout
        if layout and refreshes.EVERYONE not in changed and self._serial + len(changed) == serial:
            forms = [form for number in changed for form in layout.spelling.forms(number)]
            self.numbers.forget(layout.columns["number"], forms)
        else:
            self.numbers.forget()
            self._layout = None
        self.lists.forget()
        self._serial = serial
        self.numbers.neighbour = self.lists.neighbour = self.neighbour_after(serial)


def _query(layout: Layout, forms: Iterable[object], fields: Sequence[str]) -> Query:
    columns = tuple(layout.columns[field] for field in ("number", *fields))
    return Query(layout.view, columns, [{columns[0]: Values.of(forms)}])


@contextmanager
def _failures() -> Iterator[None]:
    try:
        yield
    except (SourceDown, SourceRefused) as error:
        raise DirectoryError(str(error)) from None

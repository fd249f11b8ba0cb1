"""The queries that the cache reasons about, and what it needs of a database."""

from collections.abc import Callable, Iterable, Sequence
from enum import Enum, auto
from typing import Any, NamedTuple, Protocol

from store.semantic.values import Box

Row = tuple[Any, ...]


class Kind(Enum):
    """How far Python's comparisons agree with the database's for a column."""

    NUMBER = auto()
    TEXT = auto()
    """Ordered by code point."""
    NAME = auto()
    """Text that is equal only if identical, in an order that we do not know."""
    FLAG = auto()
    OPAQUE = auto()


class Table(NamedTuple):
    name: str
    columns: dict[str, Kind]
    key: tuple[str, ...] = ()
    """Columns that are unique together and never NULL, if any are."""


class Source(Protocol):
    dialect: str
    """`sqlite`, whose parameters are written `?`, or `postgres`, where they are `$1`."""

    async def table(self, name: str) -> Table | None: ...

    async def run(self, sql: str, values: Sequence[object]) -> list[Row]: ...


class View(NamedTuple):
    """Tables and their equi-joins. Its columns are named by `column_of`."""

    tables: tuple[str, ...]
    joins: tuple[tuple[str, str], ...]
    key: tuple[str, ...]

    @classmethod
    def of(cls, tables: Iterable[Table], joins: Iterable[tuple[str, str]] = ()) -> "View":
        tables = sorted(tables, key=lambda table: table.name)
        keyed = all(table.key for table in tables)
        key = (column_of(table.name, name) for table in tables for name in table.key if keyed)
        return cls(tuple(table.name for table in tables), tuple(sorted(set(joins))), tuple(key))


class Query(NamedTuple):
    view: View
    columns: tuple[str, ...]
    boxes: Sequence[Box]
    """Disjoint. The rows wanted are those in any of them."""


def quoted(name: str) -> str:
    return '"' + name.replace('"', '""') + '"'


def column_of(table: str, column: str) -> str:
    return f"{quoted(table)}.{quoted(column)}"


def columns_in(boxes: Iterable[Box]) -> list[str]:
    return list(dict.fromkeys(column for box in boxes for column in box))


def projection(columns: Sequence[str], wanted: Iterable[str]) -> Callable[[Row], Row]:
    places = [columns.index(column) for column in wanted]
    return lambda row: tuple([row[place] for place in places])


def rows_in(box: Box, columns: Sequence[str], rows: Iterable[Row]) -> list[Row]:
    found = list(rows)
    for column, values in box.items():
        place = columns.index(column)
        found = [row for row in found if values.holds(row[place])]
    return found

"""The configured table and columns, as the database really has them."""

import re
from collections.abc import Mapping
from typing import NamedTuple

from mmscodecs.addresses import Numbering, PrivateNumbering
from store.database.interface import DirectoryError
from store.semantic.query import Kind, Source, Table, View, column_of, quoted
from store.subscribers.external.spelling import PrivateSpelling, Spelling

_SAMPLE = 200
_WHOLE_STATEMENT = re.compile(r"(\s|--.*\n)*(select|with)\b", re.IGNORECASE)


class Mismatch(DirectoryError):
    """The database answers, and does not have what the configuration names."""


class Layout(NamedTuple):
    view: View
    columns: dict[str, str]
    """By the field that each holds."""
    spelling: Spelling

    def statement(self, query: str) -> str:
        """A list's query is a whole SELECT, or a condition on the table."""
        query = query.strip().rstrip(";")
        if _WHOLE_STATEMENT.match(query):
            return query
        return f"SELECT {self.columns['number']} FROM {quoted(self.view.tables[0])} WHERE {query}"


async def inspect(
    source: Source, name: str, columns: Mapping[str, str], numbering: Numbering
) -> Layout:
    table = await source.table(name) or await source.table(name.lower())
    if table is None:
        raise Mismatch(f"subscribers.table: the directory has no table {name!r}")
    names = {field: _column(table, field, column) for field, column in columns.items()}
    found = {field: column_of(table.name, column) for field, column in names.items()}
    number, kind = found["number"], table.columns[names["number"]]
    sql = f"SELECT {number} FROM {quoted(table.name)} WHERE {number} IS NOT NULL LIMIT {_SAMPLE}"
    sample = [value for (value,) in await source.run(sql, ())]
    whole = kind is Kind.NUMBER or not all(isinstance(value, str) for value in sample)
    text = not whole
    if source.dialect == "sqlite" and kind is not Kind.NUMBER:  # such a column may hold both
        text, whole = True, whole or not sample
    spelling = PrivateSpelling if isinstance(numbering, PrivateNumbering) else Spelling
    return Layout(View.of([table]), found, spelling(sample, numbering, text=text, whole=whole))


def _column(table: Table, field: str, wanted: str) -> str:
    for name in (wanted, *table.columns):
        if name in table.columns and name.lower() == wanted.lower():
            return name
    raise Mismatch(
        f"subscribers.columns.{field}: the table {table.name} has no column {wanted!r};"
        f" it has {', '.join(table.columns)}"
    )

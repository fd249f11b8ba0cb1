"""From a query to SQL. Every value is a bound parameter."""

import json

from store.semantic.query import Query, quoted
from store.semantic.values import Box, Values, rank

_MOST_PARAMETERS = 20_000
"""SQLite may be built to take only 32,766."""
_MOST_IN_A_ROW = 32
"""Each OR is a level of nesting, and SQLite allows 1,000."""


def render(query: Query, dialect: str) -> tuple[str, list[object]]:
    writer = _Writer(dialect)
    conditions = [f"{left} = {right}" for left, right in query.view.joins]
    conditions.append(_any([writer.box(box) for box in query.boxes]))
    tables = ", ".join(map(quoted, query.view.tables))
    return (
        f"SELECT {', '.join(query.columns)} FROM {tables} WHERE {_all(conditions)}",
        writer.values,
    )


def _any(conditions: list[str]) -> str:
    if len(conditions) > _MOST_IN_A_ROW:
        half = len(conditions) // 2
        conditions = [_any(conditions[:half]), _any(conditions[half:])]
    return f"({' OR '.join(conditions)})" if len(conditions) > 1 else "".join(conditions) or "1 = 0"


def _all(conditions: list[str]) -> str:
    return " AND ".join(conditions) or "1 = 1"


def _survives_json(value: object) -> bool:
    return isinstance(value, int) or (isinstance(value, str) and "\0" not in value)


class _Writer:
    def __init__(self, dialect: str) -> None:
        self._postgres = dialect == "postgres"
        self.values: list[object] = []

    def box(self, box: Box) -> str:
        return _all([self._values(column, values) for column, values in box.items()])

    def _values(self, column: str, values: Values) -> str:
        flips = sorted(values.flips - {None}, key=rank)
        choices = []
        if not values.finite:
            ranges = [self._ranges(column, values)]
            if holes := [value for value in flips if values.in_range(value)]:
                ranges.append(f"NOT ({self._among(column, holes)})")
            choices.append(_all(ranges))
        if points := [value for value in flips if not values.in_range(value)]:
            choices.append(self._among(column, points))
        return _any(choices + [f"{column} IS NULL"] * values.holds(None))

    def _ranges(self, column: str, values: Values) -> str:
        edges = [None] * values.lowest + [*values.cuts, None]
        ranges = []
        for low, high in zip(edges[::2], edges[1::2], strict=False):
            bounds = [(sign, edge) for sign, edge in ((">=", low), ("<", high)) if edge is not None]
            tests = [f"{column} {sign} {self._bind(edge)}" for sign, edge in bounds]
            ranges.append(_all(tests or [f"{column} IS NOT NULL"]))
        return _any(ranges)

    def _among(self, column: str, values: list[object]) -> str:
        if self._postgres:
            return f"{column} = ANY({self._bind(values)})"
        if len(self.values) + len(values) > _MOST_PARAMETERS and all(map(_survives_json, values)):
            listed = self._bind(json.dumps(values, ensure_ascii=False))
            return f"{column} IN (SELECT value FROM json_each({listed}))"
        return f"{column} IN ({', '.join(map(self._bind, values))})"

    def _bind(self, value: object) -> str:
        self.values.append(value)
        if not self._postgres:
            return "?"
        # Or the parameter takes the column's width, and a larger number is an error.
        many = isinstance(value, list)
        whole = type(value[0] if isinstance(value, list) else value) is int
        return f"${len(self.values)}" + ("::bigint" + "[]" * many) * whole

"""From SQL to a query: selection, projection and equi-join, where we can be sure of them."""

import math
import re
from collections.abc import Sequence
from itertools import product

import sqlglot
from sqlglot import exp

from store.semantic.query import Kind, Query, Source, Table, View, column_of
from store.semantic.values import NOT_NULL, Box, Values, all_without, overlap

_MOST_BOXES = 32
_MOST_EXACT = 2**53
_MIRRORED: dict[type, type] = {exp.LT: exp.GT, exp.GT: exp.LT, exp.LTE: exp.GTE, exp.GTE: exp.LTE}
_COMPARISONS = (exp.EQ, exp.NEQ, *_MIRRORED)
_TYPES = {Kind.NUMBER: (int, float), Kind.TEXT: (str,), Kind.NAME: (str,), Kind.FLAG: (bool,)}


class Opaque(Exception):
    """Why a statement must go to the database as it is."""


async def parse(source: Source, sql: str, values: Sequence[object]) -> Query:
    try:
        (select,) = sqlglot.parse(sql, dialect=source.dialect)
    except (sqlglot.errors.SqlglotError, ValueError, RecursionError):
        raise Opaque("it is not one statement that we can read") from None
    if not isinstance(select, exp.Select) or not select.find(exp.From):
        raise Opaque("it is not a plain SELECT")
    _only(select, "expressions", "from", "from_", "joins", "where")
    joins = select.args.get("joins") or []
    reader = _Reader(source.dialect, select, values)
    for node in (next(select.find_all(exp.From)).this, *(join.this for join in joins)):
        if not isinstance(node, exp.Table) or not isinstance(node.this, exp.Identifier):
            raise Opaque("it reads something that is not a table")
        _only(node, "this", "alias")
        reader.add(node, await source.table(reader.name(node.this)))
    try:
        return reader.query(select, joins)
    except RecursionError:
        raise Opaque("its condition is too long") from None


def _only(node: exp.Expression, *allowed: str) -> None:
    if others := [name for name, value in node.args.items() if value and name not in allowed]:
        raise Opaque(f"it has {others[0].rstrip('_')}")


class _Reader:
    def __init__(self, dialect: str, select: exp.Select, values: Sequence[object]) -> None:
        self._sqlite = dialect == "sqlite"
        self._tables: dict[str, Table] = {}
        self._values = values
        marks = [node for node in select.walk(bfs=False) if isinstance(node, exp.Placeholder)]
        if marks and (not self._sqlite or len(marks) != len(values) or any(m.this for m in marks)):
            raise Opaque("its parameters do not match its values")
        self._places = {id(mark): place for place, mark in enumerate(marks)}

    def name(self, identifier: exp.Identifier) -> str:
        return (
            identifier.name if identifier.quoted and not self._sqlite else identifier.name.lower()
        )

    def add(self, node: exp.Table, table: Table | None) -> None:
        alias = node.args.get("alias")
        label = self.name(alias.this if alias else node.this)
        if table is None or table in self._tables.values() or label in self._tables:
            raise Opaque(f"the table {node.name} is unknown, or is used twice")
        if alias:
            _only(alias, "this")
        self._tables[label] = table

    def query(self, select: exp.Select, joins: list[exp.Join]) -> Query:
        conditions = [where.this] if (where := select.args.get("where")) else []
        for join in joins:
            _only(join, "this", "on", "kind")
            if join.kind not in ("", "INNER", "CROSS"):
                raise Opaque(f"it has a {join.kind} join")
            conditions += filter(None, [join.args.get("on")])
        boxes: list[Box] = [{}]
        pairs = []
        for term in (term for condition in conditions for term in _terms(condition)):
            if isinstance(term, exp.EQ) and all(
                isinstance(s, exp.Column) for s in term.iter_expressions()
            ):
                pairs.append((self._column(term.this)[0], self._column(term.expression)[0]))
            else:
                boxes = _both(boxes, self._boxes(term, True))
        columns = [name for node in select.expressions for name in self._selected(node)]
        return Query(View.of(self._tables.values(), pairs), tuple(columns), boxes)

    def _selected(self, node: exp.Expression) -> list[str]:
        if isinstance(node, exp.Star):
            _only(node)
            return [column_of(t.name, name) for t in self._tables.values() for name in t.columns]
        return [self._column(node.this if isinstance(node, exp.Alias) else node)[0]]

    def _column(self, node: exp.Expression) -> tuple[str, Kind]:
        if not isinstance(node, exp.Column) or not isinstance(node.this, exp.Identifier):
            raise Opaque(f"{node.sql()[:40]} is not a column")
        _only(node, "this", "table")
        wanted, label = self.name(node.this), node.table and self.name(node.args["table"])
        found = [
            (column_of(table.name, name), kind)
            for its_label, table in self._tables.items()
            for name, kind in table.columns.items()
            if label in ("", its_label) and wanted == (name.lower() if self._sqlite else name)
        ]
        if len(found) != 1:
            raise Opaque(f"the column {node.name} is unknown or ambiguous")
        return found[0]

    def _boxes(self, node: exp.Expression, truth: bool) -> list[Box]:
        """The rows for which it is true, or is false. Where it is NULL, it is neither."""
        if isinstance(node, exp.Paren | exp.Not):
            return self._boxes(node.this, truth != isinstance(node, exp.Not))
        if isinstance(node, exp.And | exp.Or):
            join = _both if isinstance(node, exp.And) == truth else _either
            return join(self._boxes(node.this, truth), self._boxes(node.expression, truth))
        if isinstance(node, exp.Between):
            _only(node, "this", "low", "high")
            bounds = ((exp.GTE, node.args["low"]), (exp.LTE, node.args["high"]))
            low, high = (self._test(kind, node.this, [bound], truth) for kind, bound in bounds)
            return _both(low, high) if truth else _either(low, high)
        if isinstance(node, exp.Is) and isinstance(node.expression, exp.Null):
            _only(node, "this", "expression")
            column, kind = self._column(node.this)
            if kind is Kind.OPAQUE and not self._sqlite:  # a record of NULLs, for one
                raise Opaque(f"we do not know when {node.this.name} is NULL")
            return [{column: Values.of([None]) if truth else NOT_NULL}]
        if isinstance(node, exp.In) and node.expressions:
            return self._test(exp.EQ, node.this, node.expressions, truth)
        if isinstance(node, exp.Boolean):
            return [{}] if node.this == truth else []
        if not isinstance(node, _COMPARISONS):
            raise Opaque(f"{node.sql()[:40]} is not a comparison")
        if isinstance(node.this, exp.Column):
            return self._test(type(node), node.this, [node.expression], truth)
        return self._test(
            _MIRRORED.get(type(node), type(node)), node.expression, [node.this], truth
        )

    def _test(
        self, sign: type, subject: exp.Expression, nodes: list[exp.Expression], truth: bool
    ) -> list[Box]:
        column, kind = self._column(subject)
        given = [self._value(node) for node in nodes]
        known = [value for value in given if value is not None]
        ordered = kind in (Kind.NUMBER, Kind.TEXT)
        # The database would convert a value of another type, by rules of its own.
        if any(type(value) not in _TYPES.get(kind, ()) for value in known):
            raise Opaque(f"we cannot compare {subject.name} with that value")
        if sign in _MIRRORED and not ordered:
            raise Opaque(f"we do not know the order of {subject.name}")
        values = Values.of(known)
        if sign in _MIRRORED and known:
            flips = frozenset(known if sign in (exp.GT, exp.LTE) else ())
            values = Values(sign in (exp.LT, exp.LTE), tuple(known), flips)
        if truth == (sign is exp.NEQ):
            values = NOT_NULL - values if len(known) == len(given) else Values()
        return [] if values.empty else [{column: values}]

    def _value(self, node: exp.Expression) -> object:
        value: object
        if isinstance(node, exp.Placeholder):
            value = self._values[self._places[id(node)]]
        elif isinstance(node, exp.Parameter) and node.name in map(
            str, range(1, len(self._values) + 1)
        ):
            value = self._values[int(node.name) - 1]
        elif isinstance(node, exp.Null | exp.Boolean):
            value = node.to_py()
        elif isinstance(node, exp.Literal) and node.is_string:
            value = node.this
        elif node.is_number and re.fullmatch(r"-?[0-9]{1,15}", node.sql()):
            value = int(node.sql())
        else:
            raise Opaque(f"{node.sql()[:40]} is not a plain value")
        if isinstance(value, float) and not (self._sqlite and math.isfinite(value)):
            raise Opaque("the database would round that value")
        if isinstance(value, int) and abs(value) > _MOST_EXACT:
            raise Opaque("the database may round that value")
        return int(value) if self._sqlite and isinstance(value, bool) else value


def _terms(node: exp.Expression) -> list[exp.Expression]:
    while isinstance(node, exp.Paren):
        node = node.this
    return [*_terms(node.this), *_terms(node.expression)] if isinstance(node, exp.And) else [node]


def _both(one: list[Box], other: list[Box]) -> list[Box]:
    return _few([box for pair in product(one, other) if (box := overlap(*pair)) is not None])


def _either(one: list[Box], other: list[Box]) -> list[Box]:
    for box in one:
        other = _few(all_without(other, box))
    return _few(one + other)


def _few(boxes: list[Box]) -> list[Box]:
    if len(boxes) > _MOST_BOXES:
        raise Opaque("its condition has too many branches")
    return boxes

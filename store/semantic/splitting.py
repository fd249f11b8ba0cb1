"""Splitting a query into what the segments answer and what remains."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from store.semantic.query import Query, Row, columns_in
from store.semantic.segments import Segment
from store.semantic.values import Box, all_without, overlap

_MOST_BOXES = 24
_MOST_PATCHES = 400


@dataclass
class Split:
    query: Query
    columns: tuple[str, ...]
    """Those selected, those tested, and the key."""
    left: list[Box]
    """Where the rows are missing."""
    found: dict[Segment, list[Row]] = field(default_factory=dict)
    patches: list[tuple[Segment, Box]] = field(default_factory=list)
    """Where a segment has the rows, but not all the columns."""
    givers: dict[str, dict[object, list[Segment]]] = field(default_factory=dict)
    """With no key: the segments that gave rows, by the column and the values that they list."""

    @property
    def case(self) -> str:
        if self.patches:
            return "hybrid" if self.left else "vertical"
        if not self.left:
            return "full"
        return "horizontal" if self.found else "none"

    @property
    def missing_rows(self) -> Query | None:
        columns = unique([*self.columns, *columns_in(self.left)])
        return Query(self.query.view, columns, self.left) if self.left else None

    @property
    def missing_columns(self) -> Query | None:
        if not self.patches:
            return None
        view, boxes = self.query.view, [box for _, box in self.patches]
        wanted = unique([*self.columns, *columns_in(boxes)])
        lacking = (c for segment, _ in self.patches for c in wanted if c not in segment.columns)
        return Query(view, unique([*view.key, *columns_in(boxes), *lacking]), boxes)


def unique(columns: Iterable[str]) -> tuple[str, ...]:
    return tuple(dict.fromkeys(columns))


def split(query: Query, segments: list[Segment], *, patching: bool = True) -> Split:
    needed = unique([*query.view.key, *query.columns, *columns_in(query.boxes)])
    result = Split(query, needed, list(query.boxes))
    narrow = []
    for segment in segments:
        if set(needed) <= set(segment.columns):
            _take_rows(result, segment)
        else:
            narrow.append(segment)
    # Without a key there is nothing to join missing columns on.
    for segment in narrow if patching and query.view.key else ():
        if segment.keys and len(result.patches) < _MOST_PATCHES:
            _take_columns(result, segment)
        elif not segment.keys and (left := _fewer(result, segment, may_grow=False)) is not None:
            result.left, result.found[segment] = left, []  # no rows there, whatever the columns
    return result


def _fewer(result: Split, segment: Segment, *, may_grow: bool) -> list[Box] | None:
    """What would be left, if the segment is of use and the remainder stays simple."""
    if all(overlap(box, segment.box) is None for box in result.left):
        return None
    left = all_without(result.left, segment.box)
    return left if len(left) <= max(_MOST_BOXES * may_grow, len(result.left)) else None


def _take_rows(result: Split, segment: Segment) -> None:
    if not result.left:
        return
    rows = [row for box in result.query.boxes for row in segment.rows_in(box)]
    # With no key, a row in two segments could not be told from a duplicate.
    if rows and any(overlap(o.box, segment.box) is not None for o in _rivals(result, segment)):
        return
    if (left := _fewer(result, segment, may_grow=bool(rows))) is not None:
        result.left, result.found[segment] = left, rows
        for subject, value in segment.labels if rows and not result.query.view.key else ():
            listed = result.givers.setdefault(subject if segment.filed_under else "", {})
            listed.setdefault(value, []).append(segment)


def _rivals(result: Split, segment: Segment) -> Iterator[Segment]:
    """Those that have given rows, less the lists that share no value with this one."""
    for column, givers in result.givers.items():
        alike = column and column == segment.filed_under
        for value in segment.box[column].flips if alike else givers:
            yield from givers.get(value, ())


def _take_columns(result: Split, segment: Segment) -> None:
    shared = [both for box in result.left if (both := overlap(box, segment.box)) is not None]
    # Judged by the columns that it has: with none of the rows, it would only complicate things.
    known = [{c: values for c, values in box.items() if c in segment.columns} for box in shared]
    has_rows = any(map(segment.rows_in, known))
    if (left := _fewer(result, segment, may_grow=has_rows)) is not None:
        result.left = left
        if has_rows:
            result.patches += [(segment, box) for box in shared]
        else:
            result.found[segment] = []

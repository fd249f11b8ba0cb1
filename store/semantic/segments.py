"""Segments, each the rows of one box, and finding those that bear on a query."""

import sys
from collections import OrderedDict, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain, islice
from typing import Literal

from store.semantic.query import Row, View, projection, rows_in
from store.semantic.values import Box, Values, overlap, rank, without

_MOST_VALUES = 64
"""A longer IN list is kept in pieces, so that it can be evicted in pieces."""
_MOST_LOOKED_AT = 48
"""Of the segments that no index leads to, only so many of the latest used are tried."""
_RANGES = object()
"""In place of a value, for the segments that list none."""
_MOST_PIECES = 4
_SEGMENT_BYTES, _INDEX_BYTES = 700, 120


class Segment:
    def __init__(
        self, view: View, box: Box, columns: Sequence[str], rows: list[Row], fetched_at: float
    ) -> None:
        self.view, self.box, self.columns, self.fetched_at = view, box, tuple(columns), fetched_at
        self.uses = 0
        self.filed_under = _longest_list(box)
        self.subject = self.filed_under or next(iter(box), "")
        """The column by which it chiefly selects."""
        self._groups: dict[object, list[Row]] = {None: rows}
        if self.filed_under:
            place = self.columns.index(self.filed_under)
            self._groups = {value: [] for value in box[self.filed_under].flips}
            for row in rows:
                self._groups[row[place]].append(row)
        self.keys = list(map(projection(columns, view.key), rows)) if view.key else []
        listed = sum(len(values.flips) + len(values.cuts) for values in box.values())
        data = sum(sys.getsizeof(row) + sum(map(sys.getsizeof, row)) for row in rows)
        self.size = _SEGMENT_BYTES + _INDEX_BYTES * (2 * listed + len(self.keys)) + data

    @property
    def rows(self) -> Iterator[Row]:
        return chain.from_iterable(self._groups.values())

    @property
    def labels(self) -> list[tuple[str, object]]:
        return [
            (self.subject, value) for value in (self._groups if self.filed_under else [_RANGES])
        ]

    def rows_in(self, box: Box) -> list[Row]:
        """It must have the box's columns."""
        rows, wanted = self.rows, box.get(self.filed_under)
        if wanted and wanted.finite:
            values = wanted.flips & self.box[self.filed_under].flips
            rows = chain.from_iterable(self._groups[value] for value in values)
        return rows_in(box, self.columns, rows)


def _longest_list(box: Box) -> str:
    lists = [column for column, values in box.items() if values.finite]
    return max(lists, key=lambda column: len(box[column].flips), default="")


class _Shelf:
    """The segments of one view."""

    def __init__(self) -> None:
        self.by_value: dict[tuple[str, object], dict[Segment, None]] = {}
        self.by_column: defaultdict[str, OrderedDict[Segment, None]] = defaultdict(OrderedDict)
        self.by_key: dict[tuple[str, Row], Segment] = {}

    def candidates(self, boxes: Sequence[Box]) -> list[Segment]:
        """The work depends on the query, and not on how many segments there are."""
        listed: list[Segment] = []
        others: list[Segment] = []
        for box in boxes:
            for column, segments in self.by_column.items():
                if box and column and column not in box:
                    continue
                if (values := box.get(column)) and values.finite:
                    for value in values.flips:
                        holders = self.by_value.get((column, value), {})
                        listed += islice(reversed(holders), _MOST_LOOKED_AT)
                    others += islice(
                        reversed(self.by_value.get((column, _RANGES), {})), _MOST_LOOKED_AT
                    )
                else:
                    others += islice(reversed(segments), _MOST_LOOKED_AT)
        return list(dict.fromkeys(listed + others))


class Segments:
    """Those with one subject are disjoint: a new one takes its rows out of the older ones.

    Those with different subjects are kept apart. Taking a list of numbers out of a region, and
    each region out of every list, makes descriptions larger than the rows that they describe.
    """

    def __init__(self, capacity: int, policy: Literal["lru", "mru"]) -> None:
        self.capacity, self.size = capacity, 0
        self.by_use: OrderedDict[Segment, None] = OrderedDict()
        self._newest_goes = policy == "mru"
        self._shelves: defaultdict[View, _Shelf] = defaultdict(_Shelf)

    def candidates(self, view: View, boxes: Sequence[Box]) -> list[Segment]:
        return self._shelves[view].candidates(boxes)

    def touch(self, segment: Segment) -> None:
        if segment in self.by_use:
            segment.uses += 1
            self.by_use.move_to_end(segment)
            self._shelves[segment.view].by_column[segment.subject].move_to_end(segment)

    def add(
        self, view: View, box: Box, columns: Sequence[str], rows: list[Row], fetched_at: float
    ) -> None:
        new = list(_in_pieces(view, box, columns, rows, fetched_at))
        size = sum(segment.size for segment in new)
        if size > self.capacity:
            return
        shelf = self._shelves[view]
        for old in shelf.candidates([box]):
            comparable = box.keys() <= set(old.columns)
            if comparable and (old.rows_in(box) or not without(old.box, box)):
                self.carve(old, box)
        for key in ((segment.subject, key) for segment in new for key in segment.keys):
            # Twice, if the row has changed since: what is left after carving is then out of date.
            for act in (lambda old: self.carve(old, box), self.remove):
                if holder := shelf.by_key.get(key):
                    act(holder)
        while self.size + size > self.capacity:
            self.remove(next(reversed(self.by_use) if self._newest_goes else iter(self.by_use)))
        for segment in new:
            self._insert(segment)

    def carve(self, segment: Segment, box: Box) -> None:
        """Forget that box of it; or all of it, if the rest cannot be told apart simply."""
        if overlap(segment.box, box) is None:
            return
        self.remove(segment)
        left = without(segment.box, box)
        if len(left) <= _MOST_PIECES and box.keys() <= set(segment.columns):
            for piece in left:
                rows = segment.rows_in(piece)
                rest = Segment(segment.view, piece, segment.columns, rows, segment.fetched_at)
                # It may have become a list of another column's values, with rivals there.
                if rest.subject == segment.subject and self.size + rest.size <= self.capacity:
                    self._insert(rest)

    def remove(self, segment: Segment) -> None:
        if self.by_use.pop(segment, True):
            return
        shelf = self._shelves[segment.view]
        self.size -= segment.size
        del shelf.by_column[segment.subject][segment]
        for key in segment.keys:
            del shelf.by_key[segment.subject, key]
        for label in segment.labels:
            del shelf.by_value[label][segment]
            if not shelf.by_value[label]:
                del shelf.by_value[label]

    def _insert(self, segment: Segment) -> None:
        shelf = self._shelves[segment.view]
        self.size += segment.size
        self.by_use[segment] = shelf.by_column[segment.subject][segment] = None
        shelf.by_key.update({(segment.subject, key): segment for key in segment.keys})
        for label in segment.labels:
            shelf.by_value.setdefault(label, {})[segment] = None


def _in_pieces(
    view: View, box: Box, columns: Sequence[str], rows: list[Row], fetched_at: float
) -> Iterable[Segment]:
    whole = Segment(view, box, columns, rows, fetched_at)
    listed = box[whole.filed_under].flips if whole.filed_under else frozenset()
    if len(listed) <= _MOST_VALUES:
        yield whole
        return
    ordered = sorted(listed, key=lambda value: (-1, 0) if value is None else rank(value))
    for start in range(0, len(ordered), _MOST_VALUES):
        piece = {**box, whole.filed_under: Values.of(ordered[start : start + _MOST_VALUES])}
        yield Segment(view, piece, columns, whole.rows_in(piece), fetched_at)

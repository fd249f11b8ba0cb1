"""Sets of a column's values, and boxes: one such set for each of some columns."""

import operator
from bisect import bisect_right
from collections.abc import Callable, Iterable, Mapping
from typing import Any, NamedTuple


def rank(value: object) -> tuple[int, Any]:
    """SQLite lets any column hold any type, and sorts numbers, then text, then blobs."""
    return 1 if isinstance(value, str) else 2 if isinstance(value, bytes) else 0, value


class Values(NamedTuple):
    """Ranges, with single values added to them or taken out. None stands for NULL."""

    lowest: bool = False
    """Whether the values below the first cut are in."""
    cuts: tuple[Any, ...] = ()
    """Ascending. From each one upwards, in becomes out or out becomes in."""
    flips: frozenset[Any] = frozenset()
    """The exceptions. NULL is in no range, so it is in only as one of these."""

    @classmethod
    def of(cls, values: Iterable[object]) -> "Values":
        return cls(flips=frozenset(values))

    @property
    def finite(self) -> bool:
        return not self.lowest and not self.cuts

    @property
    def empty(self) -> bool:
        return self.finite and not self.flips

    def in_range(self, value: object) -> bool:
        if value is None or not self.cuts:
            return self.lowest and value is not None
        return self.lowest != bool(bisect_right(self.cuts, rank(value), key=rank) % 2)

    def holds(self, value: object) -> bool:
        return self.in_range(value) != (value in self.flips)

    def __and__(self, other: "Values") -> "Values":
        if self.finite and other.finite:
            return Values(flips=self.flips & other.flips)
        return self._combine(other, operator.and_)

    def __sub__(self, other: "Values") -> "Values":
        if self.finite and other.finite:
            return Values(flips=self.flips - other.flips)
        return self._combine(other, lambda mine, theirs: mine and not theirs)

    def _combine(self, other: "Values", keep: Callable[[bool, bool], bool]) -> "Values":
        inside = lowest = keep(self.lowest, other.lowest)
        cuts = []
        for cut in sorted({*self.cuts, *other.cuts}, key=rank):
            if keep(self.in_range(cut), other.in_range(cut)) != inside:
                inside = not inside
                cuts.append(cut)
        ranges = Values(lowest, tuple(cuts))
        flips = (
            value
            for value in self.flips | other.flips
            if keep(self.holds(value), other.holds(value)) != ranges.in_range(value)
        )
        return ranges._replace(flips=frozenset(flips))


NOT_NULL = Values(lowest=True)
ANYTHING = Values(lowest=True, flips=frozenset([None]))

Box = Mapping[str, Values]
"""The rows whose every named column is in its set. With no columns, all rows."""


def overlap(one: Box, other: Box) -> Box | None:
    both = {**one, **other}
    for column in one.keys() & other.keys():
        both[column] = one[column] & other[column]
        if both[column].empty:
            return None
    return both


def without(box: Box, taken: Box) -> list[Box]:
    """Disjoint boxes that make up what is left."""
    if overlap(box, taken) is None:
        return [box]
    left: list[Box] = []
    inside = dict(box)
    for column, values in taken.items():
        whole = inside.get(column, ANYTHING)
        if not (outside := whole - values).empty:
            left.append({**inside, column: outside})
            inside[column] = whole & values
    return left


def all_without(boxes: Iterable[Box], taken: Box) -> list[Box]:
    return [piece for box in boxes for piece in without(box, taken)]

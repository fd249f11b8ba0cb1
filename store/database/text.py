"""Text as every database takes it: PostgreSQL holds no NUL, and UTF-8 no lone surrogate."""

import re
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any

_UNSTORABLE = re.compile("[\0\ud800-\udfff]")


def storable(values: Iterable[Any]) -> list[Any]:
    """The values of a statement, with U+FFFD in place of each such character."""
    cleaned = list(values)
    for index, value in enumerate(cleaned):
        if type(value) is str:
            if "\0" in value or not value.isascii():
                cleaned[index] = _UNSTORABLE.sub("\ufffd", value)
        elif type(value) is list:
            cleaned[index] = storable(value)
    return cleaned


def all_storable(rows: Sequence[Sequence[Any]]) -> Sequence[Sequence[Any]]:
    """The same for many rows, with no lists. One look at them all clears nearly every batch."""
    text = "".join(filter(str.__instancecheck__, chain.from_iterable(rows)))
    return rows if text.isascii() and "\0" not in text else list(map(storable, rows))

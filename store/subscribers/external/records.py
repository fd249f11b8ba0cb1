"""What a number's rows say, in whichever way the database writes yes and no."""

import logging
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

log = logging.getLogger(__name__)
_YES = ("1", "true", "t", "yes", "y", "on", "active", "enabled")
_NO = ("0", "false", "f", "no", "n", "off", "inactive", "disabled", "barred", "blocked")
_WORDS = dict.fromkeys(_YES, True) | dict.fromkeys((*_NO, "suspended"), False)
_IF_UNCLEAR = {"active": False, "mms_capable": True, "prepaid": True}
_LONGEST_HANDSET = 500


class Record(NamedTuple):
    """A field that was not asked for, or has no column, keeps its default."""

    active: bool = False
    mms_capable: bool = True
    prepaid: bool = True
    handset: str = ""


def record_of(fields: Sequence[str], rows: Sequence[Sequence[object]]) -> Record:
    """Where a number's rows disagree, the more cautious reading wins."""
    found: dict[str, Any] = {}
    for field, values in zip(fields, zip(*rows, strict=True), strict=True):
        if field == "handset":
            found[field] = max(map(_text, values))
        else:
            combine = any if field == "prepaid" else all
            found[field] = combine(_flag(field, value) for value in values)
    return Record(**found)


def _text(value: object) -> str:
    text = value if isinstance(value, str) else ""
    return " ".join(text.split()).strip('"')[:_LONGEST_HANDSET]


def _flag(field: str, value: object) -> bool:
    if isinstance(value, int | float | Decimal) and value in (0, 1):
        return bool(value)
    if isinstance(value, str) and (word := value.strip().lower()) in _WORDS:
        return _WORDS[word]
    if value is not None or field == "active":
        _complain_once(field, "NULL" if value is None else repr(value)[:40])
    return _IF_UNCLEAR[field]


@lru_cache(maxsize=256)
def _complain_once(field: str, value: str) -> None:
    reading = "yes" if _IF_UNCLEAR[field] else "no"
    log.warning("the directory has %s for %s, which is read as %s", value, field, reading)

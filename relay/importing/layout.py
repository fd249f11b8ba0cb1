"""Where a sheet's data starts, and what each column holds."""

import re
from collections.abc import Callable
from enum import StrEnum
from functools import partial
from typing import NamedTuple

from mmscodecs.addresses import Numbering
from relay.importing.cells import MARKS, OUT_OF_SERVICE, STATES, looks_like_number, word
from relay.importing.sheet import Line, SheetError


class Role(StrEnum):
    NUMBER = "number"
    STATE = "state"
    BARRED = "barred"
    ACTIVE = "active"
    NO_MMS = "no-mms"
    MMS = "mms"
    IMSI = "imsi"


_SPOILT = re.compile(r"[+(-]+\d|\d+$|\d{3,}[^\d\s/.-]|\d{3}-|\d{5}|#(##|[A-Z/]+[!?]?$)")
_PHONES = ("phone", "telephone", "tel", "mobile", "mobilephone", "cell", "cellphone")
_WHOSE = ("", "account", "subscriber", "subscription", "line", "service", "sim")
_BARS = re.compile(
    f"(is|{'|'.join(_WHOSE)})({'|'.join(OUT_OF_SERVICE)}|suspend|suspension|barring|block|bar)(flag|yn)?"
)
_NAMES = {
    **{phone + end: Role.NUMBER for phone in _PHONES for end in ("", "number", "no")},
    **dict.fromkeys(("number", "numbers", "msisdn", "mdn", "e164"), Role.NUMBER),
    **dict.fromkeys((whose + end for whose in _WHOSE for end in ("state", "status")), Role.STATE),
    **dict.fromkeys(("barred", "blocked"), Role.BARRED),
    **dict.fromkeys(("active", "enabled", "isactive", "isenabled", "inservice"), Role.ACTIVE),
    "nomms": Role.NO_MMS,
    "mms": Role.MMS,
    **dict.fromkeys(("imsi", "simimsi", "imsinumber", "supi"), Role.IMSI),
}
_BY_CONTENT: dict[Role, Callable[[str], bool]] = {
    Role.STATE: lambda cell: word(cell) in STATES,
    Role.MMS: lambda cell: word(cell) in MARKS,
    Role.IMSI: lambda cell: cell.startswith("imsi-"),  # as `subscribers list` writes it
}


class Layout(NamedTuple):
    header: Line | None
    body: list[Line]
    columns: dict[Role, int]
    bars: list[int]
    """Further columns, such as Suspended, in any of which a yes bars the number."""
    unread: list[str]
    """The rows and columns that were passed over."""


def recognised(cell: str, numbering: Numbering) -> bool:
    return looks_like_number(cell, numbering) or word(cell) in _NAMES


def find_layout(lines: list[Line], numbering: Numbering) -> Layout:
    is_number = partial(looks_like_number, numbering=numbering)
    by_content = _BY_CONTENT | {Role.NUMBER: is_number}
    header, start = _find_header(lines, is_number)
    body = lines[start:]
    if not body:
        raise SheetError("it holds no phone number")
    names = enumerate(header.cells if header else ())
    named = {column: _NAMES[word(name)] for column, name in names if word(name) in _NAMES}
    filled = sorted({column for line in body for column, cell in enumerate(line.cells) if cell})
    others = [column for column in filled if column not in named]
    bars = [c for c in others if header and _BARS.fullmatch(word(header.cell(c)))]
    unnamed = [column for column in others if column not in bars]
    columns = {}
    for role in Role:
        found = [column for column in named if named[column] == role]
        if not found and (holds := by_content.get(role)):
            found = [c for c in unnamed if any(holds(line.cell(c)) for line in body)]
        if len(found) > 1:
            raise SheetError(
                f"row {(header or body[0]).row}: {_label(found[0], header)} and"
                f" {_label(found[1], header)} could each be the {role}:"
                f" head one of them `{role}`, and rename or remove the other"
            )
        if found:
            columns[role] = found[0]
    if Role.NUMBER not in columns:
        raise SheetError("it holds no phone number")
    unread = [f"row {line.row}" for line in lines[:start] if line is not header]
    unread += [_label(column, header) for column in unnamed if column not in columns.values()]
    return Layout(header, body, columns, bars, unread)


def _find_header(lines: list[Line], is_number: Callable[[str], bool]) -> tuple[Line | None, int]:
    """The header, if there is one, and the index of the first line of data."""
    numbered = (i for i, line in enumerate(lines) if any(map(is_number, line.cells)))
    first = next(numbered, len(lines))
    names = [{_NAMES.get(word(cell)) for cell in line.cells} for line in lines[:first]]
    # `active` and `barred` also occur in data, so they alone do not make a header.
    for telling in ({Role.NUMBER}, {Role.STATE}):
        for index in reversed(range(first)):
            if names[index] & telling:
                return lines[index], index + 1
    while first and _is_spoilt_data(lines[first - 1]):
        first -= 1
    if first and first < len(lines) and _is_header(lines[first - 1], lines[first]):
        return lines[first - 1], first
    return None, first


def _is_spoilt_data(line: Line) -> bool:
    """Such a row is to be refused, and not taken for a title."""
    return any(map(_SPOILT.match, line.cells))


def _is_header(line: Line, below: Line) -> bool:
    filled = [(cell, below.cell(column)) for column, cell in enumerate(line.cells) if cell]
    if any(word(cell) in STATES and word(under) in STATES for cell, under in filled):
        raise SheetError(f"row {line.row}: it has a state but no phone number")
    return len(filled) > 1


def _label(column: int, header: Line | None) -> str:
    name = header.cell(column) if header else ""
    return f"column {column + 1}" + (f" ({name[:40]!r})" if name else "")

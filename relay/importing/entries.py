"""From a sheet's rows to entries of the directory."""

from typing import NamedTuple, TypeVar

from mmscodecs.addresses import Numbering
from relay.importing.cells import (
    MARKS,
    read_answer,
    read_bar,
    read_imsi,
    read_number,
    read_state,
    word,
)
from relay.importing.layout import Layout, Role, find_layout, recognised
from relay.importing.sheet import Line, read_lines
from store.subscribers.built_in import ACTIVE, BARRED, Entry

Value = TypeVar("Value")


class Reading(NamedTuple):
    entries: list[Entry]
    refusals: list[str]
    unread: list[str]


def read_entries(data: bytes, numbering: Numbering) -> Reading:
    """Raises SheetError where the fault is not one row's."""
    layout = find_layout(read_lines(data, lambda cell: recognised(cell, numbering)), numbering)
    entries: dict[str, Entry] = {}
    first_rows: dict[str, int] = {}
    sims: dict[str, str] = {}
    refusals = []
    for line in layout.body:
        if layout.header and line.cells == layout.header.cells:
            continue  # files that were joined repeat it
        try:
            entry = _entry(line, layout, numbering)
            if earlier := entries.get(entry.number):
                where = f"{entry.number} is also in row {first_rows[entry.number]}"
                entry = _merge(earlier, entry, where)
            if entry.imsi and (owner := sims.setdefault(entry.imsi, entry.number)) != entry.number:
                raise ValueError(f"the IMSI {entry.imsi} is also in row {first_rows[owner]}")
        except ValueError as error:
            refusals.append(f"row {line.row}: {error}")
        else:
            entries[entry.number] = entry
            first_rows.setdefault(entry.number, line.row)
    return Reading(list(entries.values()), refusals, layout.unread)


def _entry(line: Line, layout: Layout, numbering: Numbering) -> Entry:
    if layout.header and any(line.cells[len(layout.header.cells) :]):
        raise ValueError("it has more cells than the header: quote any that holds the delimiter")
    entry = Entry(read_number(line.cell(layout.columns[Role.NUMBER]), numbering))
    for role, column in layout.columns.items():
        if role != Role.NUMBER and (cell := line.cell(column)):
            entry = _merge(entry, _said(entry.number, role, cell), "it has two columns")
    states = {read_bar(cell) for column in layout.bars if (cell := line.cell(column))}
    if states:
        entry = entry._replace(state=BARRED if BARRED in states else entry.state or ACTIVE)
    return entry


def _said(number: str, role: Role, cell: str) -> Entry:
    if role == Role.IMSI:
        return Entry(number, imsi=read_imsi(cell))
    if role == Role.STATE:
        return Entry(number, read_state(cell))
    if role in (Role.ACTIVE, Role.BARRED):
        return Entry(number, ACTIVE if read_answer(cell) == (role == Role.ACTIVE) else BARRED)
    if word(cell) in MARKS:
        return Entry(number, mms=MARKS[word(cell)])
    return Entry(number, mms=read_answer(cell) == (role == Role.MMS))


def _merge(one: Entry, other: Entry, where: str) -> Entry:
    state = _agreed(one.state, other.state, f"{where}, with a different state")
    mms = _agreed(one.mms, other.mms, f"{where}, with a different MMS mark")
    imsi = _agreed(one.imsi, other.imsi, f"{where}, with a different IMSI")
    return Entry(one.number, state, mms, imsi)


def _agreed(one: Value | None, other: Value | None, complaint: str) -> Value | None:
    if one is not None and other is not None and one != other:
        raise ValueError(complaint)
    return other if one is None else one

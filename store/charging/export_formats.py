"""A charging record as a line of CSV or of JSON."""

import csv
import io
import json
import re
from collections.abc import Callable, Iterable
from datetime import UTC, datetime
from typing import Any, NamedTuple

from store.charging.records import Charge

_NAMES = (
    "O1S O4FRq O4FRs O4D O1D O4R O1R OMD R4F R1NRq R1NRs R1Rt R1A R4DRq R4DRs R1RR R4RRq R4RRs RMD"
    " F Bx1S Bx1V Bx1U Bx1D MM7S MM7DRq MM7DRs MM7C MM7R MM7DRRq MM7DRRs MM7RRq MM7RRs"
)
RECORD_TYPES = {name: number for number, name in enumerate(_NAMES.split(), start=30)}
_COLUMNS = ("sequence", "time", "record", "record_type", *Charge._fields[2:])
_NEEDS_APOSTROPHE = re.compile(r"(?!\+[0-9]+\Z)(?:[\t\r\n']|\s*[=+@-])")
_LONGEST_DETAIL = 1000  # Python's csv module refuses a cell of over 128 kB


class Format(NamedTuple):
    suffix: str
    heading: bytes
    line: Callable[[int, Charge], bytes]


def _fields(sequence: int, charge: Charge) -> dict[str, Any]:
    time = datetime.fromtimestamp(charge.at, UTC).isoformat(timespec="milliseconds")
    values = charge._asdict() | {
        "sequence": sequence,
        "time": time.replace("+00:00", "Z"),
        "record_type": RECORD_TYPES.get(charge.record),
        "details": json.loads(charge.details or "{}"),
    }
    return {column: values[column] for column in _COLUMNS}


def _json_line(sequence: int, charge: Charge) -> bytes:
    return json.dumps(_fields(sequence, charge)).encode() + b"\n"


def _csv_line(sequence: int, charge: Charge) -> bytes:
    fields = _fields(sequence, charge)
    details = {
        key: value[:_LONGEST_DETAIL] if isinstance(value, str) else value
        for key, value in fields["details"].items()
    }
    # Where the semicolon is the usual separator, a spreadsheet would begin a cell at each.
    fields["details"] = json.dumps(details, ensure_ascii=False).replace(";", r"\u003b")
    return _csv_row(fields.values())


def _csv_row(values: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(
        f"'{value}" if isinstance(value, str) and _NEEDS_APOSTROPHE.match(value) else value
        for value in values
    )
    return text.getvalue().encode(errors="backslashreplace")


FORMATS = {
    "csv": Format("csv", _csv_row(_COLUMNS), _csv_line),
    "jsonl": Format("jsonl", b"", _json_line),
}

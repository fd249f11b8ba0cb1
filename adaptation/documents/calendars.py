"""An iCalendar invitation as vCalendar 1.0, which is what feature phones import."""

import quopri
from collections.abc import Sequence
from datetime import UTC, datetime
from zoneinfo import ZoneInfo

from adaptation.documents.cards import Field

EVENTS = ("VEVENT", "VTODO")
_TEXTS = ("SUMMARY", "LOCATION", "DESCRIPTION", "URL")
_TIMES = ("DTSTART", "DTEND", "DUE")
# Without these the event would be entered wrongly, and vCalendar 1.0 writes them otherwise.
_UNTRANSLATED = ("RRULE", "RDATE", "RECURRENCE-ID", "DURATION")
_FORMAT = "%Y%m%dT%H%M%S"


def own_fields(fields: list[Field], kinds: Sequence[str]) -> list[tuple[str, list[Field]]]:
    """Each component of those kinds, with its fields but not those of an alarm inside it."""
    found: list[tuple[str, list[Field]]] = []
    nesting: list[list[Field]] = []
    for field in fields:
        if field.name == "BEGIN":
            nesting.append([])
            if (kind := field.text().upper()) in kinds:
                found.append((kind, nesting[-1]))
        elif field.name == "END":
            del nesting[-1:]
        elif nesting:
            nesting[-1].append(field)
    return found


def as_vcalendar(fields: list[Field]) -> bytes:
    """Empty unless every event keeps its meaning."""
    events = own_fields(fields, EVENTS)
    cancelled = any(f.name in ("METHOD", "STATUS") and "CANCEL" in f.text().upper() for f in fields)
    if cancelled or not events:
        return b""
    lines = ["BEGIN:VCALENDAR", "VERSION:1.0"]
    for kind, own in events:
        if any(field.name in _UNTRANSLATED for field in own):
            return b""
        try:
            times = [f"{field.name}:{_time(field)}" for field in own if field.name in _TIMES]
        except (ValueError, KeyError, OSError, OverflowError):  # such as a zone of Outlook's naming
            return b""
        texts = [_text(field) for field in own if field.name in _TEXTS]
        lines += [f"BEGIN:{kind}", *times, *texts, f"END:{kind}"]
    return "\r\n".join([*lines, "END:VCALENDAR", ""]).encode()


def _time(field: Field) -> str:
    value = field.text()
    moment = datetime.strptime(value.removesuffix("Z"), _FORMAT if "T" in value else "%Y%m%d")
    if "T" in value and not value.endswith("Z") and (zone := field.parameter("TZID")):
        return moment.replace(tzinfo=ZoneInfo(zone)).astimezone(UTC).strftime(_FORMAT) + "Z"
    return moment.strftime(_FORMAT) + "Z" * value.endswith("Z")


def _text(field: Field) -> str:
    value = field.text()
    if value.isascii() and value.isprintable():
        return f"{field.name}:{value}"
    lines = (quopri.encodestring(line.encode()).decode() for line in value.splitlines())
    quoted = "=0D=0A=\n".join(lines).replace("\n", "\r\n")
    return f"{field.name};CHARSET=UTF-8;ENCODING=QUOTED-PRINTABLE:{quoted}"

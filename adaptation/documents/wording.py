"""A contact, a place or an event as lines for a person to read."""

import re

from adaptation.documents.calendars import EVENTS, own_fields
from adaptation.documents.cards import Field

_HEADINGS = {"VCARD": "Contact", "VEVENT": "Event", "VTODO": "To do", "VNOTE": "Note"}
_TITLES = ("FN", "SUMMARY", "N")
_CAPTIONS = {
    "ORG": "Company",
    "TITLE": "Title",
    "TEL": "Phone",
    "EMAIL": "E-mail",
    "ADR": "Address",
    "BDAY": "Birthday",
    "DTSTART": "Starts",
    "DTEND": "Ends",
    "DUE": "Due",
    "RRULE": "Repeats",
    "DURATION": "Lasts",
    "LOCATION": "Where",
    "GEO": "Position",
    "ORGANIZER": "From",
    "STATUS": "Status",
    "URL": "Link",
    "NOTE": "Note",
    "DESCRIPTION": "Note",
    "BODY": "Text",
}
_LISTS = ("N", "ORG", "ADR", "GEO", "RRULE")
_TIMES = ("BDAY", "DTSTART", "DTEND", "DUE")
_TIME = re.compile(r"(\d{4})-?(\d\d)-?(\d\d)(?:T(\d\d):?(\d\d)(?::?\d\d)?(Z?))?")
_SCHEME = re.compile(r"^(?:mailto|tel|geo):", re.IGNORECASE)


def in_words(fields: list[Field], *, is_place: bool = False) -> str:
    """Empty if there is nothing to tell."""
    methods = (field.text().upper() for field in fields if field.name == "METHOD")
    paragraphs = ["Cancelled"] if "CANCEL" in methods else []
    for kind, own in own_fields(fields, ("VCARD", "VNOTE", *EVENTS)):
        titles = (_value(field) for name in _TITLES for field in own if field.name == name)
        title = next(filter(None, titles), "")
        shown = [(_CAPTIONS[f.name], _value(f)) for f in own if f.name in _CAPTIONS]
        lines = [f"{caption}: {value}" for caption, value in shown if value]
        if title or lines:
            heading = "Location" if is_place else _HEADINGS[kind]
            paragraphs.append("\n".join([f"{heading}: {title}".rstrip(), *lines]))
    return "\n\n".join(paragraphs)


def _value(field: Field) -> str:
    if field.name == "N":  # the family name is written first
        names = field.pieces()
        return " ".join(names[1:] + names[:1])
    value = ", ".join(field.pieces()) if field.name in _LISTS else field.text()
    if field.name in _TIMES and (found := _TIME.fullmatch(value)):
        year, month, day, hour, minute, utc = found.groups()
        clock = f" {hour}:{minute} {'UTC' if utc else field.parameter('TZID')}" if hour else ""
        return f"{year}-{month}-{day}{clock}".rstrip()
    return _SCHEME.sub("", value)

"""Printing what others wrote: never as markup, and with no control characters."""

from collections.abc import Iterable, Sequence
from datetime import UTC, datetime
from typing import Any

from rich.console import Console
from rich.text import Text

from mmscodecs import text
from mmscodecs.message import PLAIN_TEXT, Part
from mmscodecs.mm1.pdu import Pdu
from mmscodecs.operations import When

_ADDRESSES = ("from", "to", "cc", "bcc")
_MOST_CHARACTERS = 2000
_STATUS_NAMES = {
    "response-status": {
        0x80: "ok",
        0x81: "unspecified error",
        **dict.fromkeys((0x82, 0xE1), "service denied"),
        **dict.fromkeys((0x83, 0xE2), "message corrupt"),
        **dict.fromkeys((0x84, 0xE3), "address unresolved"),
        **dict.fromkeys((0x85, 0xE4), "message not found"),
        0x86: "network problem",
        **dict.fromkeys((0x87, 0xE5), "content not accepted"),
        0x88: "unsupported message",
    },
    "retrieve-status": {
        0x80: "ok",
        0xE1: "service denied",
        0xE2: "message not found",
        0xE3: "content unsupported",
    },
}


def line(words: str, style: str = "", indent: int = 0) -> None:
    _print(Text(" " * indent + text.one_line(words), style))


def fields(pairs: Iterable[tuple[str, str]]) -> None:
    """Names and values in two columns. Lines are not wrapped, so that a URL can be copied."""
    rows = [(text.one_line(name), text.one_line(value)) for name, value in pairs]
    width = max((len(name) for name, _ in rows), default=0)
    _print(*(Text.assemble((f"  {name:{width}}  ", "cyan"), value) for name, value in rows))


def parts(content: Sequence[Part]) -> None:
    for number, part in enumerate(content, start=1):
        label = "" if part.label == part.content_type else f"{part.label}, "
        line(f"part {number}: {label}{part.content_type}, {len(part.data):,} bytes", indent=2)
        if part.content_type == PLAIN_TEXT:
            words = text.decode(part.data, part.charset)
            if len(words) > _MOST_CHARACTERS:
                words = words[:_MOST_CHARACTERS] + "..."
            # The bar keeps a message's text from passing for our own output.
            _print(*(Text(f"    | {text.one_line(row)}") for row in words.splitlines()))


def pdu(shown: Pdu, title: str = "") -> None:
    line(title or shown.type or "MMS PDU", "bold")
    fields(
        (name, header_value(name, item))
        for name, value in shown.headers.items()
        if name != "message-type"
        for item in (value if isinstance(value, list) else [value])
    )
    parts(shown.parts or ())


def header_value(name: str, value: Any) -> str:
    match value:
        case None:
            return "(unknown value)"
        case bool():
            return "yes" if value else "no"
        case When(seconds, relative):
            return f"in {seconds} s" if relative else _date(seconds)
        case (number, item):
            return f"{number}: {header_value(name, item)}"
        case int():
            return _number(name, value)
        case "" if name == "from":
            return "(for the relay to insert)"
    return str(value).removesuffix("/TYPE=PLMN" if name in _ADDRESSES else "")


def _number(name: str, value: int) -> str:
    if name == "mms-version":
        return f"{value >> 4 & 7}.{value & 15}"
    if name in _STATUS_NAMES:
        general = "temporary failure" if 0xC0 <= value < 0xE0 else "failure"
        return f"{_STATUS_NAMES[name].get(value, general)} (0x{value:02X})"
    return _date(value) if name.endswith("date") else str(value)


def _date(seconds: int) -> str:
    try:
        return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%d %H:%M:%S UTC")
    except (OverflowError, OSError, ValueError):
        return f"{seconds} s after 1970"


def _print(*lines: Text) -> None:
    console = Console(soft_wrap=True)
    for each in lines:
        # A terminal that is not set to UTF-8 cannot show every message.
        each.plain = each.plain.encode(console.encoding, "replace").decode(console.encoding)
        console.print(each)

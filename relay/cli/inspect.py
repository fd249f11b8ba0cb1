"""`mmsrelay inspect`: what a captured PDU or MM7 body holds."""

import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mmscodecs import text
from mmscodecs.errors import Refusal, corrupt
from mmscodecs.message import Limits
from relay.cli.common import fail

if TYPE_CHECKING:
    from mmscodecs.mm7.envelope import Node

# A message that the relay refused as too large is one that someone will want to look at.
_LIMITS = Limits(message_size=1 << 31, parts=10_000, nesting=32)
# The HTTP header that named the boundary is gone: take the first delimiter with a header after it.
_DELIMITER = re.compile(rb"^--([ -~]{0,199}[!-~])[ \t]*\r?\n[\w-]+:", re.MULTILINE)
_ENVELOPE = re.compile(rb"<([\w.-]{1,40}:)?Envelope\b")


def inspect(
    file: Annotated[Path, typer.Argument(help="An MM1 PDU, a WAP push or an MM7 body.")],
) -> None:
    """Show an MM1 PDU, a WAP push or an MM7 body readably."""
    try:
        data = file.read_bytes()
    except OSError as error:
        fail(text.one_line(f"cannot read {file}: {error.strerror}"))
    try:
        _show(data)
    except Refusal as refusal:
        fail(text.one_line(f"{file}: {refusal.reason}"))


def _show(data: bytes) -> None:
    """Raises Refusal, after showing what came before the fault."""
    from mmscodecs import wappush
    from relay.cli import display

    if not data:
        raise corrupt("the file is empty")
    if data[1:2] == b"\x06":
        display.line(f"WAP push, transaction {data[0]}", "bold")
        _show_mm1(wappush.unwrap(data))
    elif text.marked_codec(data) or data.lstrip(b"\0 \t\r\n").startswith(b"<"):
        _show_mm7("text/xml", data)
    elif 0x80 < data[0] < 0xC0:
        _show_mm1(data)
    elif delimiter := _DELIMITER.search(data):
        _show_mm7(f'multipart/related; boundary="{delimiter[1].decode()}"', data)
    else:
        raise corrupt("not an MM1 PDU, a WAP push or an MM7 body")


def _show_mm1(data: bytes) -> None:
    from mmscodecs.mm1 import pdu
    from relay.cli import display

    read = pdu.Pdu({})
    try:
        pdu.decode_into(read, data, _LIMITS)
    finally:
        if read.headers:
            display.pdu(read)


def _show_mm7(content_type: str, data: bytes) -> None:
    from mmscodecs.mm7 import envelope
    from relay.cli import display

    try:
        read = envelope.read(content_type, data, _LIMITS, envelope.Heading())
    except Refusal:
        _show_damaged_envelope(data)
        raise
    heading = read.heading
    display.line(f"MM7 {heading.operation}", "bold")
    known = [("namespace", heading.dialect.namespace), ("TransactionID", heading.transaction_id)]
    display.fields([*known, *_values(read.body)])
    display.parts(read.parts(_LIMITS))


def _show_damaged_envelope(data: bytes) -> None:
    from lxml import etree

    from mmscodecs.mm7.envelope import Node
    from relay.cli import display

    if start := _ENVELOPE.search(data):
        parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True)
        with suppress(etree.XMLSyntaxError, UnicodeError):
            if (root := etree.fromstring(data[start.start() :], parser)) is not None:
                display.line("MM7, as far as it can be read", "bold")
                display.fields(row for section in Node(root) for row in _values(section))


def _values(parent: "Node", path: str = "") -> Iterator[tuple[str, str]]:
    """Each element that says something, by its path."""
    for node in parent:
        words = [(node.element.text or "").strip()]
        words += [f"{name.rpartition('}')[2]}={value}" for name, value in node.element.items()]
        if any(words) or not len(node.element):
            yield path + node.name, " ".join(filter(None, words))
        yield from _values(node, f"{path}{node.name}/")

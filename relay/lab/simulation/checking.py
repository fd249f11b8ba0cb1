"""Whether what a handset received is what it should have."""

import io
from collections.abc import Iterator
from typing import NamedTuple

from PIL import Image

from adaptation.handsets.capabilities import Capabilities
from adaptation.media_types import GIF, JPEG, PNG
from adaptation.steps import Excuse
from mmscodecs.errors import Refusal
from mmscodecs.message import PLAIN_TEXT, SMIL, Limits, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.replies import OK
from relay.lab.simulation.media import STAMP

_FAILED = Excuse.UNREADABLE.value.partition("{label}")[2].encode()


class Expected(NamedTuple):
    message_id: str
    sender: str
    recipient: str
    text: str
    stamp: bytes
    """That of its media, if it has any."""
    phone: Capabilities


def is_refusal(data: bytes) -> bool:
    return bool(pdu.decode(data, Limits()).headers.get("retrieve-status", OK) != OK)


def faults(data: bytes, expected: Expected) -> Iterator[str]:
    if len(data) > expected.phone.max_size:
        yield f"{len(data):,} bytes, for a phone that takes {expected.phone.max_size:,}"
    try:
        received = pdu.decode(data, Limits())
    except Refusal as refusal:
        yield f"unreadable: {refusal.reason}"
        return
    headers, parts = received.headers, received.parts or ()
    if headers.get("message-id") != expected.message_id:
        yield f"another message, {headers.get('message-id')}"
    if _bare(headers.get("from") or "") != expected.sender:
        yield f"from {headers.get('from')}, not {expected.sender}"
    # A long list of recipients may be left out.
    if headers.get("to") and expected.recipient not in map(_bare, headers["to"]):
        yield "addressed to others"
    if not any(p.content_type == PLAIN_TEXT and p.data == expected.text.encode() for p in parts):
        yield "its text is missing, damaged or out of date"
    besides_text = sum(part.content_type != SMIL for part in parts) > 1
    if besides_text != bool(expected.stamp):
        yield "it has parts that were not sent" if besides_text else "its media is lost"
    for part in parts:
        yield from _part_faults(part, expected)


def _part_faults(part: Part, expected: Expected) -> Iterator[str]:
    phone = expected.phone
    if not phone.accepts(part.content_type):
        yield f"the phone does not take {part.content_type}"
    if STAMP in part.data[-128:] and expected.stamp not in part.data[-128:]:
        yield "it has another message's media"
    if part.content_type == PLAIN_TEXT and part.data.endswith(_FAILED):
        yield "a conversion failed"
    if part.content_type in (JPEG, PNG, GIF):
        try:
            short, long = sorted(Image.open(io.BytesIO(part.data)).size)
        except OSError:
            yield "its picture is unreadable"
            return
        if long > phone.max_long_side or short > phone.max_short_side:
            limit = f"{phone.max_long_side}x{phone.max_short_side}"
            yield f"a {long}x{short} picture, for a phone that takes {limit}"


def _bare(address: str) -> str:
    return address.partition("/")[0]

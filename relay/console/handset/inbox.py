"""What the virtual handset finds in the outbox."""

import asyncio
from base64 import b64encode
from typing import Literal

from mmscodecs.message import UNKNOWN_TYPE, Message, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.replies import retrieval_size
from mmscodecs.mm1.requests import read_message
from relay.console.handset.phone import Phone, PhoneError
from relay.console.messages import contents
from relay.console.messages.models import PartSummary
from relay.console.route import Model
from store.messages.sending.outbox import TEXT_MARK, Outbox

_MOST_AT_ONCE = 5
_PUSHES = {
    "m-delivery-ind": "Delivery report",
    "m-read-orig-ind": "Read report",
    "m-cancel-req": "The sender has recalled a message",
}


class Arrival(Model):
    kind: Literal["message", "notice", "fault"]
    text: str = ""
    """Of all but a message."""
    id: str = ""
    sender: str = ""
    subject: str = ""
    size: int = 0
    parts: tuple[PartSummary, ...] = ()
    """The very bytes that were fetched, in data: URLs."""


async def take(phone: Phone, outbox: Outbox, number: str) -> list[Arrival]:
    """A push that may work later stays in the outbox, and holds up no other."""
    arrivals: list[Arrival] = []
    seen: set[str] = set()
    passing: PhoneError | None = None
    for sequence, data in (await outbox.waiting(number))[:_MOST_AT_ONCE]:
        try:
            if arrival := await _open(phone, data, seen):
                arrivals.append(arrival)
        except PhoneError as error:
            if error.passing:
                passing = error
                continue
            arrivals.append(Arrival(kind="fault", text=f"A message was not fetched. {error}"))
        await outbox.remove(sequence)
    if passing and not arrivals:
        raise passing
    return arrivals


async def _open(phone: Phone, data: bytes, seen: set[str]) -> Arrival | None:
    if data.startswith(TEXT_MARK):
        words = data.removeprefix(TEXT_MARK).decode(errors="replace")
        return Arrival(kind="notice", text=f"Text message: {words}")
    push = pdu.decode(data)
    location = push.headers.get("content-location")
    if location is None:
        status = push.headers.get("status") or push.headers.get("read-status")
        title = _PUSHES.get(push.type or "", str(push.type))
        return Arrival(kind="notice", text=f"{title}: {status}" if status else title)
    if location in seen:  # a notification may repeat
        return None
    message = await phone.fetch(location)
    seen.add(location)
    return Arrival(
        kind="message",
        id=message.headers.get("message-id", ""),
        sender=(message.headers.get("from") or "").removesuffix("/TYPE=PLMN"),
        subject=message.headers.get("subject", ""),
        size=retrieval_size(read_message(message)),  # as every other page counts it
        parts=await asyncio.to_thread(_with_data, message.parts or ()),
    )


def _with_data(parts: tuple[Part, ...]) -> tuple[PartSummary, ...]:
    summaries = contents.listing(Message(parts), "")
    for summary, part in zip(summaries, parts, strict=True):
        served = summary.content_type if summary.inline else UNKNOWN_TYPE
        summary.url = summary.url and f"data:{served};base64,{b64encode(part.data).decode()}"
    return tuple(summaries)

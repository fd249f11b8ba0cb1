"""How the API names and describes a message: its sid, status, text and media."""

import re
from typing import NamedTuple

from mmscodecs import text
from mmscodecs.message import PLAIN_TEXT, Message, Part
from mmscodecs.rest import messages_path

_PADDING = "0" * 8  # a sid has 32 digits, and a Message-ID 24
_SID = re.compile(rf"MM([0-9a-f]{{24}}){_PADDING}")


class Status(NamedTuple):
    """A message's status, with the error's code and words if it did not arrive."""

    name: str
    error_code: int | None = None
    error_message: str | None = None


SENT = Status("sent")
_BY_REPORT = {
    "retrieved": Status("delivered"),
    "expired": Status("undelivered", 30003, "it expired before the recipient fetched it"),
    "rejected": Status("undelivered", 30004, "the recipient rejected it"),
    "unrecognised": Status("undelivered", 30008, "the recipient's phone could not read it"),
    "unreachable": Status("failed", 30005, "the recipient cannot be reached"),
}


def status_of(report: str) -> Status:
    """For a delivery report's status. One that proves nothing, such as `forwarded`, is `sent`."""
    return _BY_REPORT.get(report, SENT)


def sid_of(message_id: str) -> str:
    return f"MM{message_id}{_PADDING}"


def message_id_in(sid: str) -> str:
    """Empty if it is not one of our sids."""
    found = _SID.fullmatch(sid)
    return found[1] if found else ""


def message_path(account: str, message_id: str) -> str:
    """With no `.json` at its end."""
    return f"{messages_path(account).removesuffix('.json')}/{sid_of(message_id)}"


def sender_of(message: Message) -> str:
    return message.visible_sender or "anonymous"


def body_of(message: Message) -> str:
    return "\n".join(text.decode(p.data, p.charset) for p in message.parts if _is_text(p))


def media_of(message: Message) -> dict[str, Part]:
    """By their sids: every part but the text and the SMIL."""
    return {
        f"ME{message.message_id}{place:08x}": part
        for place, part in enumerate(message.parts)
        if not _is_text(part) and part is not message.presentation
    }


def _is_text(part: Part) -> bool:
    return part.content_type == PLAIN_TEXT

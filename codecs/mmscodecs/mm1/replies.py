"""The PDUs that the relay writes, in forms that the strictest handsets read."""

from itertools import compress
from operator import attrgetter

from mmscodecs import wsp
from mmscodecs.addresses import with_type
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.fields import V1_0, V1_1, V1_3
from mmscodecs.operations import Accepted, MmboxFull, When

OK = 0x80
_UNSUPPORTED_MESSAGE = 0x88
# Response-Status in MMS 1.0, and from 1.1 on. Handsets retry C0 to DF by themselves.
_RESPONSE_STATUS = {
    Problem.CORRUPT: (0x83, 0xE2),
    Problem.BAD_VALUE: (0x83, 0xE2),
    Problem.UNSUPPORTED: (_UNSUPPORTED_MESSAGE, _UNSUPPORTED_MESSAGE),
    Problem.CONTENT_REFUSED: (0x87, 0xE5),
    Problem.BAD_ADDRESS: (0x84, 0xE3),
    Problem.TOO_MANY_RECIPIENTS: (0x82, 0xE1),
    Problem.UNIDENTIFIED: (0x82, 0xE1),
    Problem.DENIED: (0x82, 0xE1),
    Problem.NOT_YOURS: (0x82, 0xE1),
    Problem.NOT_FOUND: (0x85, 0xE4),
    Problem.TOO_LATE: (0x85, 0xE4),
    Problem.TEMPORARY: (0x86, 0xC0),
}
_STORE_STATUS = {
    **dict.fromkeys((Problem.CORRUPT, Problem.BAD_VALUE), 0xE2),
    **dict.fromkeys((Problem.UNIDENTIFIED, Problem.DENIED, Problem.NOT_YOURS), 0xE1),
    Problem.NOT_FOUND: 0xE3,
    Problem.TEMPORARY: 0xC0,
}
_STORE_FAILED, _MMBOX_FULL = 0xE0, 0xE4
# The nearest Status, in the versions that lack the true one.
_OLDER_STATUS = {
    V1_0: {"indeterminate": "deferred", "forwarded": "retrieved", "unreachable": "rejected"},
    V1_1: {"unreachable": "rejected"},
}
_NO_MINOR_VERSION = 0x9F
LONGEST_RECIPIENT_HEAD = 64
_SELDOM_GIVEN = {
    "applic-id": "applic_id",
    "reply-applic-id": "reply_applic_id",
    "aux-applic-info": "aux_applic_info",
    "drm-content": "drm",
    "replace-id": "replaces",
}
_seldom_given = attrgetter(*_SELDOM_GIVEN.values())


def version_of(request: pdu.Headers) -> int:
    """The version in which to answer."""
    version: int = request.get("mms-version", V1_0)
    return min(version, V1_3) if V1_0 <= version < _NO_MINOR_VERSION else V1_0


def confirmation(request: pdu.Headers, outcome: Accepted | Refusal) -> bytes:
    """m-send-conf or m-forward-conf, for a request of which only some headers may be known."""
    version = version_of(request)
    forward = request.get("message-type") == "m-forward-req"
    if isinstance(outcome, Accepted):
        # Partial success (C4) is a transient status: the handset would send it all again.
        status, note, message_id = OK, outcome.shortfall, outcome.message_id
    else:
        status = response_status(outcome, version)
        note, message_id = outcome.reason, None
    if status == _UNSUPPORTED_MESSAGE:
        version, forward = V1_0, False
    return pdu.encode(
        {
            "message-type": "m-forward-conf" if forward else "m-send-conf",
            "transaction-id": request.get("transaction-id") or "0",
            "mms-version": version,
            "response-status": status,
            "response-text": status_text(note),
            "message-id": message_id,
            **store_headers(outcome.stored if isinstance(outcome, Accepted) else None),
        }
    )


def response_status(refusal: Refusal, version: int) -> int:
    return _RESPONSE_STATUS[refusal.problem][version > V1_0]


def status_text(note: str) -> str | None:
    return note.encode("ascii", "replace").decode()[:160] or None


def store_headers(stored: str | Refusal | None) -> pdu.Headers:
    """Where a copy is in the MMBox, or why it is not there."""
    if not isinstance(stored, Refusal):
        return {"store-status": OK, "content-location": stored} if stored else {}
    status = _STORE_STATUS.get(stored.problem, _STORE_FAILED)
    return {
        "store-status": _MMBOX_FULL if isinstance(stored, MmboxFull) else status,
        "store-status-text": status_text(stored.reason),
    }


def notification(
    message: Message, *, token: str, url: str, size: int, seconds_left: int, version: int
) -> bytes:
    """The subject is left out, so that the push fits one SMS."""
    return pdu.encode(
        {
            "message-type": "m-notification-ind",
            "transaction-id": token,
            "mms-version": version,
            "from": with_type(message.visible_sender) or None,
            "message-class": message.message_class,
            "message-size": size,
            "expiry": When(seconds_left, relative=True),
            "replace-id": message.replaces if message.replaces and version >= V1_3 else None,
            "content-location": url,  # last: nuntium stops reading here
        }
    )


def recipient_head(token: str, version: int, to: str = "") -> bytes:
    """The start of an m-retrieve-conf: all that differs from one recipient to the next."""
    head = b"\x8c\x84\x98%b\0\x8d%c" % (token.encode(), version)
    return head + b"\x97" + wsp.encoded_string(with_type(to)) if to else head


def shared_body(message: Message) -> bytes:
    """The rest of an m-retrieve-conf."""
    return b"".join(_pieces(message))


def retrieval_size(message: Message) -> int:
    """The most that the whole m-retrieve-conf takes, for any recipient."""
    return LONGEST_RECIPIENT_HEAD + sum(map(len, _pieces(message)))


def _pieces(message: Message) -> list[bytes]:
    """A message is measured before it is sent, so its encoding is kept. It copies no content."""
    pieces: list[bytes] | None = message.memo.get("mm1")
    if pieces is None:
        pieces = message.memo["mm1"] = pdu.pieces(shared_headers(message), message.parts)
    return pieces


def shared_headers(message: Message) -> pdu.Headers:
    headers = {
        "message-id": message.message_id,
        "date": message.date,
        "from": with_type(message.visible_sender) or None,
        "to": list(map(with_type, message.to)),
        "cc": list(map(with_type, message.cc)),
        "subject": message.subject or None,
        "message-class": message.message_class,
        "priority": message.priority,
        "delivery-report": message.delivery_report,
        "read-report": message.read_report,
    }
    if earlier := list(enumerate(message.forwarded_from)):
        headers["previously-sent-by"] = [(n, with_type(sender)) for n, (sender, _) in earlier]
        headers["previously-sent-date"] = [(n, date) for n, (_, date) in earlier]
    if not message.distributable:
        headers["distribution-indicator"] = False
    if any(values := _seldom_given(message)):
        headers |= compress(zip(_SELDOM_GIVEN, values, strict=True), values)
    return headers


def delivery_report(message_id: str, recipient: str, status: str, date: int, version: int) -> bytes:
    status = _OLDER_STATUS.get(version, {}).get(status, status)
    return pdu.encode(
        {
            "message-type": "m-delivery-ind",
            "mms-version": version,
            "message-id": message_id,
            "to": [with_type(recipient)],
            "date": date,
            "status": status,
        }
    )


def read_report(message: Message, reader: str, status: str, date: int, version: int) -> bytes:
    return pdu.encode(
        {
            "message-type": "m-read-orig-ind",
            "mms-version": max(version, V1_1),
            "message-id": message.message_id,
            "to": [with_type(message.sender)],
            "from": with_type(reader),
            "date": date,
            "read-status": status,
        }
    )


def cancellation(message_id: str, transaction_id: str) -> bytes:
    """Only MMS 1.3 has it; older handsets ignore it."""
    return pdu.encode(
        {
            "message-type": "m-cancel-req",
            "transaction-id": transaction_id,
            "mms-version": V1_3,
            "cancel-id": message_id,
        }
    )

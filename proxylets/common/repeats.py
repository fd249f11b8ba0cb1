"""Telling a sender's retry from a new message. In doubt, it is a new message."""

from hashlib import sha256
from operator import attrgetter

from zlib_ng.zlib_ng import crc32

from mmscodecs.operations import Submit
from proxylets.engine.exchange import Caller
from store.messages.intake import Repeat

_SHORTEST_UNIQUE_ID = 8
_FEWEST_DISTINCT_CHARACTERS = 3
_COUNTING = "0123456789" * 2
_REUSED_ID_WINDOW = 90
"""Long enough for a client's timeout and its retry, in seconds."""
_options = attrgetter(
    "to",
    "cc",
    "subject",
    "message_class",
    "priority",
    "hide_sender",
    "delivery_report",
    "read_report",
    "replaces",
    "forwarded_from",
)


def repeat_of(caller: Caller, submit: Submit, window: float) -> Repeat | None:
    """What a retry of this request has in common with it. Only what was asked for counts."""
    transaction_id, message = submit.transaction_id, submit.message
    if not transaction_id:
        return None
    # A retry has a fresh date, and may have its expiry date worked out afresh too.
    date, expiry = 0, submit.expiry if submit.expiry and submit.expiry.relative else None
    if _may_be_reused(transaction_id):
        date, window = message.date, min(window, _REUSED_ID_WINDOW)
    asked = (
        caller.origin,
        caller.address,
        transaction_id,
        submit.named or submit.recipients,
        _options(message),
        (date, expiry, submit.deliver_at),
        [(part.content_type, len(part.data), crc32(part.data)) for part in message.parts],
    )
    return Repeat(sha256(ascii(asked).encode()).hexdigest()[:32], window)


def _may_be_reused(transaction_id: str) -> bool:
    """Some clients count from 0 at every start, or always write the same id."""
    return (
        len(transaction_id) < _SHORTEST_UNIQUE_ID
        or len(set(transaction_id)) < _FEWEST_DISTINCT_CHARACTERS
        or transaction_id in _COUNTING
        or transaction_id.isalpha()
    )

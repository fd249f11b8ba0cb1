"""The words that the store's tables use."""

from dataclasses import dataclass
from enum import IntEnum

HANDSET = "handset"
"""The route to this relay's own subscribers. A route is also the name of its queue."""
MAIL = "mail"


def peer_route(peer_id: str) -> str:
    return f"peer:{peer_id}"


def is_peer(route: str) -> bool:
    return route.startswith("peer:")


def vasp_route(vasp_id: str) -> str:
    return f"vasp:{vasp_id}"


class Interface(IntEnum):
    """How a message came in."""

    MM1 = 1
    MM3 = 3
    MM4 = 4
    MM7 = 7
    REST = 8


OF_VASPS = (Interface.MM7, Interface.REST)


# A delivery's states. The final ones, but for CANCELLED, are also the statuses of its report.
PENDING, NOTIFIED, DEFERRED = WAITING = ("pending", "notified", "deferred")
RETRIEVED, FORWARDED, REJECTED, UNRECOGNISED = "retrieved", "forwarded", "rejected", "unrecognised"
EXPIRED, CANCELLED, UNREACHABLE = "expired", "cancelled", "unreachable"

HANDED_OVER = "handed_over"
"""With another operator, whose delivery report gives the final state."""
INDETERMINATE = "indeterminate"
"""That report never came."""
PROVISIONAL = (FORWARDED, INDETERMINATE)
"""A peer that has reported one of these may yet report the outcome."""
RECALLED = "recalled"
"""Retrieved, and then cancelled. To its sender it is reported as retrieved."""
FAILED = (EXPIRED, REJECTED, UNRECOGNISED, UNREACHABLE)
"""In these states, the recipient does not have the message and never will."""
GONE = (CANCELLED, RECALLED, EXPIRED, UNREACHABLE)
"""In these states, the content location leads nowhere."""

# The kinds of job. To send to a handset is to notify it.
SEND, DELIVERY_REPORT, READ_REPORT = "send", "delivery_report", "read_report"
RECALL = "recall"
"""Asks a handset to delete a message that it has fetched."""
SENT_STATUS, CANCEL_STATUS = STATUSES = ("sent_status", "cancel_status")
"""Calls to a StatusCallback, of events for which there is no delivery report. They are free."""
RESEND, RESPONSE = PEER_MAILS = ("resend", "response")
"""These jobs belong to a finished MM4 mail, and not to a delivery."""

GATEWAY_QUEUED = "the gateway only queued it, since its own link to the SMSC was down"
"""The cause kept with a notification that was taken, but could go no further just then."""

LEASE = 600.0
"""A claim lapses after this long even if its agent lives, in case that agent is frozen."""
HEAD_START = 86_400.0
"""Small messages and their reports are back-dated by this much, to overtake any broadcast."""
REPORT_LIFE = 7 * 86_400
"""How long a report is tried for, after its message's expiry or its own event if that is later."""
BROADCAST = 100
"""More recipients than this make a broadcast."""


@dataclass(frozen=True)
class Timing:
    """In seconds."""

    grace: float = 3600
    keep_records: float = 30 * 86_400
    renotify: tuple[float, ...] = (600, 3600, 6 * 3600, 86_400)
    report_wait: float = 300

"""What the clients asked for and were told. Each recipient's number is used for one message."""

from collections import Counter
from dataclasses import dataclass, field
from typing import NamedTuple

FITTED = "fitted"
"""Stands for a picture that decodes to its end, and was scaled down for the handset."""

UNROUTABLE, UNKNOWN, GIVES_UP = "unroutable", "unknown to the peer", "gives up"
TRUE_REPORTS = {
    None: {"retrieved"},
    UNROUTABLE: {"unreachable", "rejected"},
    UNKNOWN: {"unreachable", "rejected"},
    GIVES_UP: {"expired"},
}


class Content(NamedTuple):
    text: str
    picture: str
    """FITTED, or the digest of its bytes, or empty if there is none."""


class Submit(NamedTuple):
    recipients: tuple[str, ...]
    content: Content
    message_ids: tuple[str, ...]
    """One for each time that the same request was acknowledged."""


class Change(NamedTuple):
    message_id: str
    content: Content | None
    """None for a Cancel."""
    answered: float
    accepted: bool
    tries: int = 1


class Notification(NamedTuple):
    recipient: str
    transaction_id: str
    url: str


class Retrieval(NamedTuple):
    recipient: str
    started: float
    message_id: str = ""
    content: Content | None = None
    """None if it failed or was refused."""


class Report(NamedTuple):
    message_id: str
    recipient: str
    transaction_id: str
    status: str = "retrieved"


class Crowd(NamedTuple):
    """A broadcast that the store takes in slices. Nobody fetches it."""

    recipients: tuple[str, ...]
    accepted: bool
    cancel_tried: bool = False
    cancelled: bool = False


class Row(NamedTuple):
    """A delivery, as the operator finds it in the store at the end."""

    recipient: str
    state: str
    cause: str | None = None
    queued: bool = False


class Charge(NamedTuple):
    record: str
    message_id: str
    recipient: str


@dataclass
class History:
    submits: list[Submit] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    notifications: list[Notification] = field(default_factory=list)
    retrievals: list[Retrieval] = field(default_factory=list)
    reports: list[Report] = field(default_factory=list)
    charges: list[Charge] = field(default_factory=list)
    rows: list[Row] = field(default_factory=list)
    crowds: list[Crowd] = field(default_factory=list)
    doomed: dict[str, str] = field(default_factory=dict)
    """The recipients who cannot get their message, and why: a key of `TRUE_REPORTS`."""
    unanswered: list[str] = field(default_factory=list)
    """Requests that a client gave up repeating."""
    failed_tries: int = 0
    troubles: Counter = field(default_factory=Counter)
    """How often each fault other than a kill was brought about."""

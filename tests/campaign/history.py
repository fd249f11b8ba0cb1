"""What the clients asked for and were told. Each recipient's number is used for one message."""

from dataclasses import dataclass, field
from typing import NamedTuple

FITTED = "fitted"
"""Stands for a picture that decodes to its end, and was scaled down for the handset."""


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
    unanswered: list[str] = field(default_factory=list)
    """Requests that a client gave up repeating."""
    failed_tries: int = 0

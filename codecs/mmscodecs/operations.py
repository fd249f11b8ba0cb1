"""What callers ask of the relay, and what it answers, apart from any protocol."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mmscodecs.errors import Refusal
from mmscodecs.message import Message, Part


class When(NamedTuple):
    seconds: int
    relative: bool

    def resolve(self, now: float) -> float:
        return now + self.seconds if self.relative else self.seconds


@dataclass(frozen=True)
class Submit:
    message: Message
    recipients: tuple[str, ...]
    """Whom to deliver to, as the caller wrote them: To, Cc and Bcc."""
    expiry: When | None = None
    deliver_at: When | None = None
    billing: dict[str, str] = field(default_factory=dict)
    """What the caller said about payment, for the charging record."""
    transaction_id: str = ""
    """If given, a second submit with the same one and the same content is a repeat."""


@dataclass(frozen=True)
class Forward:
    location: str
    submit: Submit
    """The new addressing and options; the content comes from `location`."""


@dataclass(slots=True)
class Retrieve:
    token: str


@dataclass(slots=True)
class Acknowledge:
    token: str
    status: str
    report_allowed: bool
    answers_notification: bool


@dataclass(frozen=True)
class ReadReport:
    message_id: str
    status: str


@dataclass(frozen=True)
class Replace:
    message_id: str
    parts: tuple[Part, ...] | None
    changes: dict[str, object]
    """New values for fields of the message; the others are kept."""
    deliver_at: When | None = None


@dataclass(frozen=True)
class Cancel:
    message_id: str
    extended: bool = False
    """Whether it also reaches the handsets that have the message already."""


@dataclass(frozen=True)
class Supersede:
    """A new message for the recipients of an earlier one, to take its place."""

    message_id: str
    parts: tuple[Part, ...] | None
    changes: dict[str, object]
    expiry: When | None = None
    deliver_at: When | None = None
    transaction_id: str = ""


Request = Submit | Forward | Retrieve | Acknowledge | ReadReport | Replace | Cancel | Supersede


@dataclass(frozen=True)
class Accepted:
    message_id: str = ""
    shortfall: str = ""
    """Whom the request did not reach, if it succeeded only in part."""


Reply = Accepted | Message | Refusal

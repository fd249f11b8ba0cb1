"""What callers ask of the relay, and what it answers, apart from any protocol."""

from dataclasses import dataclass, field
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, Part


class When(NamedTuple):
    """A time, as seconds from now or since 1970."""

    seconds: int
    relative: bool

    def resolve(self, now: float) -> float:
        return now + self.seconds if self.relative else self.seconds


@dataclass(frozen=True)
class Filing:
    """How a message is to be marked in an MMBox."""

    state: str | None = None
    add_flags: tuple[str, ...] = ()
    remove_flags: tuple[str, ...] = ()


@dataclass(frozen=True)
class Submit:
    """A request to send a new message, by any interface."""

    message: Message
    recipients: tuple[str, ...]
    """Whom to deliver to, as the caller wrote them: To, Cc and Bcc."""
    expiry: When | None = None
    deliver_at: When | None = None
    billing: dict[str, str] = field(default_factory=dict)
    """What the caller said about payment, for the charging record."""
    transaction_id: str = ""
    """If given, a second submit with the same one and the same content is a repeat."""
    filing: Filing | None = None
    """If given, the sender wants a copy in their MMBox."""
    mms_version: int | None = field(default=None, compare=False)
    """The version in which to answer a handset. None for any other sender."""
    named: tuple[str, ...] = ()
    """The recipients before distribution lists were expanded, if any were."""


@dataclass(frozen=True)
class Forward:
    """A handset's request to send on a message that waits for it, without fetching it."""

    location: str
    submit: Submit
    """The new addressing and options; the content comes from `location`."""


@dataclass(slots=True)
class Retrieve:
    """A handset's GET of a message. The token is the end of its content location."""

    token: str


@dataclass(slots=True)
class Acknowledge:
    """A handset's m-notifyresp-ind or m-acknowledge-ind."""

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
    """A VASP's request to change a message for those who have yet to fetch it."""

    message_id: str
    parts: tuple[Part, ...] | None
    changes: dict[str, object]
    """New values for fields of the message; the others are kept."""
    deliver_at: When | None = None


@dataclass(frozen=True)
class Cancel:
    """A VASP's request to stop a message."""

    message_id: str
    extended: bool = False
    """Whether it also reaches the handsets that have the message already."""
    transaction_id: str = field(default="", compare=False)


@dataclass(frozen=True)
class Supersede:
    """A new message for the recipients of an earlier one, to take its place."""

    message_id: str
    parts: tuple[Part, ...] | None
    changes: dict[str, object]
    expiry: When | None = None
    deliver_at: When | None = None
    transaction_id: str = ""


@dataclass(frozen=True)
class CancelAnswer:
    """A handset has had our request to delete a message."""


@dataclass(frozen=True)
class MmboxStore:
    location: str
    filing: Filing


@dataclass(frozen=True)
class MmboxUpload:
    message: Message
    bcc: tuple[str, ...]
    filing: Filing
    transaction_id: str


@dataclass(frozen=True)
class MmboxView:
    locations: tuple[str, ...] = ()
    states: tuple[str, ...] = ()
    flags: tuple[str, ...] = ()
    start: int = 0
    limit: int | None = None
    with_content: bool = False


@dataclass(frozen=True)
class MmboxDelete:
    locations: tuple[str, ...]


MmboxRequest = MmboxStore | MmboxUpload | MmboxView | MmboxDelete
Revision = Replace | Cancel | Supersede
Notice = Acknowledge | ReadReport | CancelAnswer
"""What a handset says without expecting a PDU in answer."""
Request = Submit | Forward | Retrieve | Notice | Revision | MmboxRequest


@dataclass(frozen=True)
class Accepted:
    """The answer to a request that was carried out."""

    message_id: str = ""
    shortfall: str = ""
    """Whom the request did not reach, if it succeeded only in part."""
    stored: str | Refusal | None = None
    """The content location of the copy in the MMBox, or why there is none."""


class MmboxFull(Refusal):
    def __init__(self, reason: str) -> None:
        super().__init__(Problem.DENIED, reason)


class Usage(NamedTuple):
    messages: int
    size: int


class Listed(NamedTuple):
    location: str
    state: str
    flags: tuple[str, ...]
    size: int
    message: Message
    """With parts only if the view asked for content."""
    bcc: tuple[str, ...]


@dataclass(frozen=True)
class Listing:
    entries: tuple[Listed, ...]
    totals: Usage
    quotas: Usage


@dataclass(frozen=True)
class Deleted:
    missing: tuple[int, ...]
    """The places in the request of the locations that were not in the MMBox."""


Reply = Accepted | Message | Listing | Deleted | Refusal

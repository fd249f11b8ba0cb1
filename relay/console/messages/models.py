"""What the API is asked about messages and refusals, and what it answers."""

from datetime import UTC, datetime
from typing import Annotated, Literal

from pydantic import BeforeValidator, Field

from relay.console.models import Paged
from relay.console.route import Asked, Model
from store.messages.search import END_OF_TIME

Outcome = Literal["delivered", "waiting", "failed", "cancelled"]
"""`delivered` includes what another operator has taken and has not reported on."""


def _seconds(written: object) -> object:
    if not isinstance(written, str) or written.replace(".", "", 1).isdecimal():
        return written
    try:
        moment = datetime.fromisoformat(written)
    except ValueError:
        raise ValueError("write a date such as 2030-01-31 or 2030-01-31T09:00") from None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()


Moment = Annotated[float, Field(ge=0, le=END_OF_TIME), BeforeValidator(_seconds)]


class RefusalSearch(Paged):
    q: str = Field(default="", max_length=400)
    """A number in any written form, an address, or a Message-ID. Empty for all."""
    role: Literal["any", "sender", "recipient"] = "any"
    since: Moment = 0
    """Seconds since 1970, or an ISO 8601 date or time, which is in UTC unless it says otherwise."""
    until: Moment = END_OF_TIME
    """As `since`. That moment itself is left out."""


class Search(RefusalSearch):
    outcome: Literal["any", "refused", Outcome] = "any"
    """That of the recipient who is searched for, or else of any recipient."""


class OfMessage(Asked):
    id: str


class RecipientSearch(OfMessage, Paged):
    q: str = Field(default="", max_length=400)
    """One recipient, in any written form."""
    outcome: Literal["any", Outcome] = "any"


class OfPart(OfMessage):
    part: int = Field(ge=0)


class OfCopy(OfMessage):
    recipient: str


class OfCopyPart(OfCopy, OfPart):
    pass


class MessageSummary(Model):
    id: str
    accepted_at: float
    expires_at: float
    interface: str
    origin: str
    sender: str
    subject: str
    size: int
    """In bytes, with its headers, as a phone is told."""
    recipients: int
    """Including those who were refused."""
    waiting: int
    revision: int
    has_content: bool
    to: list[str]
    """Up to three recipients, starting with the one who was searched for."""
    counts: dict[Outcome, int]
    """How many recipients have each outcome."""
    outcome: Outcome
    """That of the recipient who was searched for, or else the worst."""
    status: str
    """The outcome in words."""
    cause: str
    """Why a recipient with that outcome does not have the message, if one of the first says."""
    advice: str


class RefusedRequest(Model):
    """A request that was turned away. Those that are alike within an hour are counted together."""

    at: float
    first_at: float
    times: int
    interface: str
    operation: str
    problem: str
    cause: str
    advice: str
    proxylet: str
    client: str
    path: str
    """With any token or login hidden."""
    login: str
    """The id of the VASP or the operator."""
    sender: str
    sender_proved: bool
    """False if the request only said so."""
    to: list[str]
    """Up to 100."""
    recipients: int
    message_id: str | None
    """Of the message that it asked for."""


class RefusalPage(Model):
    refusals: list[RefusedRequest]
    next: str | None


class MessagePage(Model):
    messages: list[MessageSummary]
    next: str | None
    """A search by outcome reads only so far, so even an empty page may have one."""
    refusals: list[RefusedRequest]
    """On the first page, the newest that match."""
    refusals_next: str | None
    """The `after` for more of them, at /refusals."""


class PartSummary(Model):
    number: int
    name: str
    content_type: str
    size: int
    form: Literal["text", "image", "audio", "video", "file", "protected", "presentation"]
    inline: bool
    """Whether a browser can show it. Other parts come as downloads."""
    text: str | None
    url: str | None
    """Null for a protected part, which is not handed out."""


class MessageDetail(MessageSummary):
    delivery_report: bool
    read_report: bool
    states: dict[str, int]
    """How many recipients are in each state."""


class Content(Model):
    size: int
    """As the message's own size is counted."""
    parts: list[PartSummary]


class Copy(Content):
    """Rebuilt from the handset with which the recipient last fetched any message."""

    user_agent: str
    profile: str
    adapted: bool
    retrieved: bool
    """False: this is what that handset would get."""
    note: str
    changes: list[str]
    """What was changed for this handset and why, in a sentence for each part."""


class Step(Model):
    at: float
    event: str
    """`accepted`, `notified`, `notified_again`, `deferred`, a final state, `reported`, `read`..."""
    text: str
    """The event in words."""
    cause: str


class Pending(Model):
    kind: str
    link: str
    due: float
    failures: int
    text: str


class Recipient(Model):
    address: str
    route: str
    state: str
    outcome: Outcome
    status: str
    """The state in words."""
    cause: str
    """Why they do not have the message. Empty if they do, or if it is simply on its way."""
    advice: str
    """What to do about that."""
    notifications: int
    link_sent: bool
    user_agent: str | None
    """Of the handset with which they last fetched any message."""
    timeline: list[Step]
    pending: list[Pending]
    """What the relay has yet to send."""


class RecipientPage(Model):
    recipients: list[Recipient]
    next: str | None


class Reached(Model):
    recipients: int

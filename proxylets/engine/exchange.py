"""One request and its response, as they pass along a chain."""

from abc import ABC, abstractmethod
from collections.abc import Awaitable, Callable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import NamedTuple

from multidict import CIMultiDict, MultiMapping

from adaptation.handsets.capabilities import Capabilities
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.operations import Reply, Request
from proxylets.settings.vasps import Vasp
from store.cache.single_flight import SharedWork
from store.messages.deliveries import Delivery
from store.messages.intake import ExtraWrite, Submission
from store.terms import Interface

SMTP_PATH = "smtp:"
"""The path of every exchange that comes by SMTP. No HTTP request can have it."""
ORIGINAL = "original"
"""The plan that changes nothing."""
Watch = Callable[[bytes], Awaitable[None]]


class Response(NamedTuple):
    """What is written to the client: an HTTP response, or an SMTP code and its text."""

    status: int
    content_type: str = ""
    body: bytes = b""
    head: bytes = b""
    """Bytes that go before the body, which may be shared with other responses."""
    headers: Mapping[str, str] | None = None

    @classmethod
    def plain(cls, status: int, text: str) -> "Response":
        """A response whose body is one line of text."""
        return cls(status, "text/plain; charset=utf-8", text.encode(errors="replace") + b"\n")


class Caller(NamedTuple):
    """Who a proxylet has proved the client to be."""

    address: str
    """A number, short code or mailbox, in normal form."""
    origin: str
    """The route by which reports reach them."""
    vasp: Vasp | None = None


class MailEnvelope(NamedTuple):
    """What an SMTP client has said outside the mail itself."""

    sender: str
    """MAIL FROM; empty for a bounce."""
    recipients: tuple[str, ...]
    login: tuple[str, str] | None = None
    """What the client gave to AUTH, for a proxylet to check."""


class BodyError(Exception):
    """The body could not be read whole. `start` is what came, for the refusal to echo."""

    START = 16 * 1024

    def __init__(self, refusal: Refusal | None, start: bytes) -> None:
        self.refusal = refusal
        """None if the body is over the limit."""
        self.start = start


@dataclass(slots=True)
class Retrieval:
    """What the proxylets have worked out about a handset's GET."""

    delivery: Delivery
    handset: Capabilities | None = None
    original: Message | None = None
    plan: str = ORIGINAL
    lasting: bool = True
    """False if a passing fault spoilt this copy, so that it must not be cached."""
    selected: bool = False
    """Whether a cache rule selects the message."""
    shared_work: SharedWork | None = None
    """Set if others may be waiting for this copy."""
    waited: float = 0
    """Seconds spent waiting for another GET to make the copy, in vain."""
    copy: bytes | None = None
    """The encoded message, less the recipient's own headers."""


async def _no_body(limit: int) -> bytes:
    return b""


class Wire(ABC):
    """The protocol of an exchange. Its codec keeps here what it must remember to answer."""

    __slots__ = ()
    interface: Interface

    @abstractmethod
    def refuse(self, exchange: "Exchange", refusal: Refusal) -> Response:
        """The refusal in this protocol's terms. It is also used if the response chain fails."""

    def named(self) -> tuple[str, Sequence[str]]:
        """The sender and the recipients that were read of a request which could not be decoded."""
        return "", ()


@dataclass(slots=True)
class VaspClaim:
    """Who a content provider's request says it is from. Its codec fills this, for vas_filter."""

    login: tuple[str, str] | None = None
    """The user name and the password."""
    vasp_id: str = ""
    sender: str = ""
    proved: Vasp | None = None
    """Set once the login is checked."""
    strict_sender: bool = False
    """A sender that is not granted is refused, where MM7 puts the VASP's own in its place."""
    in_reply_to: str = ""
    """A Message-ID, if the request is no call but part of the VASP's answer to that message."""


@dataclass(slots=True)
class _Internals:
    """The fields of an exchange that only the agents and the built-in proxylets use."""

    _: KW_ONLY
    raw_path: str = ""
    """The path with its percent-encoding."""
    read_body: Callable[[int], Awaitable[bytes]] = _no_body
    """Takes the most bytes that the caller accepts, and may raise BodyError."""
    stream_body: Callable[[int, Watch], Awaitable[bytes]] | None = None
    """As `read_body`, but shows each chunk as it arrives. Only by HTTP, and if there is a body."""
    envelope: MailEnvelope | None = None
    """Only by SMTP, where the method is AUTH, RCPT or DATA and the status is SMTP's code."""
    wire: Wire | None = None
    """Set by the codec that takes the exchange."""
    claim: VaspClaim | None = None
    phone: str = ""
    """The handset's number, once it is found. A handset inside the relay sets it beforehand."""
    retrieval: Retrieval | None = None
    extra_writes: tuple[ExtraWrite, ...] = ()
    """What is committed with the submitted message, or not at all."""
    fetch_content: Callable[["Exchange"], Awaitable[None]] | None = None
    """Set by a codec whose request only refers to its content. `hooks.complete` calls it."""
    last_check: Callable[[Submission], Awaitable[None]] | None = None
    """Called with a message that nothing else refuses, just before it is stored."""
    submission: Submission | None = None
    """What was stored."""
    on_sent: Callable[[], object] | None = None
    """Called once the whole response seems to have reached the client."""

    @property
    def interface(self) -> Interface | None:
        return self.wire.interface if self.wire else None


@dataclass(slots=True)
class Exchange(_Internals):
    """One request and its answer, as they pass along the chains. The fields here are public."""

    method: str
    path: str
    headers: MultiMapping[str] = field(default_factory=CIMultiDict)
    peer: str = "127.0.0.1"
    """The client's IP address."""
    query: str = ""
    request: Request | None = None
    """What is asked, such as a Submit or a Retrieve, once a codec has decoded it."""
    caller: Caller | None = None
    """Who asks, once access_control or vas_filter has proved it."""
    reply: Reply | None = None
    """The answer before it is encoded: for a retrieval a Message, and for a failure a Refusal."""
    response: Response | None = None
    """The encoded answer."""
    notes: dict[str, object] = field(default_factory=dict)
    """Fields for the exchange's log line."""

    def known_caller(self) -> Caller:
        """The caller. Raises Refusal if no proxylet has said who that is."""
        if self.caller is None:
            reason = "no proxylet has said who the caller is: add access_control or vas_filter"
            raise Refusal(Problem.UNIDENTIFIED, reason)
        return self.caller

"""One request and its response, as they pass along a chain."""

from collections.abc import Awaitable, Callable, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from multidict import CIMultiDict, MultiMapping

from adaptation.handsets.capabilities import Capabilities
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.operations import Reply, Request
from proxylets.settings.vasps import Vasp
from store.cache.single_flight import Flight
from store.database.interface import Transaction
from store.messages.deliveries import Delivery
from store.messages.intake import Submission
from store.terms import Interface

SMTP_PATH = "smtp:"
"""The path of every exchange that comes by SMTP. No HTTP request can have it."""
ORIGINAL = "original"
"""The plan that changes nothing."""
Watch = Callable[[bytes], Awaitable[None]]


class Response(NamedTuple):
    status: int
    content_type: str = ""
    body: bytes = b""
    head: bytes = b""
    """Bytes that go before the body, which may be shared with other responses."""
    headers: Mapping[str, str] | None = None

    @classmethod
    def plain(cls, status: int, text: str) -> "Response":
        return cls(status, "text/plain; charset=utf-8", text.encode(errors="replace") + b"\n")


class Caller(NamedTuple):
    """Who a proxylet has proved the client to be."""

    address: str
    origin: str
    """The route by which reports reach them."""
    vasp: Vasp | None = None


class MailEnvelope(NamedTuple):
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
    flight: Flight | None = None
    """Set if others may be waiting for this copy."""
    copy: bytes | None = None
    """The encoded message, less the recipient's own headers."""


async def _no_body(limit: int) -> bytes:
    return b""


@dataclass(slots=True)
class Exchange:
    method: str
    path: str
    headers: MultiMapping[str] = field(default_factory=CIMultiDict)
    peer: str = "127.0.0.1"
    query: str = ""
    read_body: Callable[[int], Awaitable[bytes]] = _no_body
    """Takes the most bytes that the caller accepts, and may raise BodyError."""
    envelope: MailEnvelope | None = None
    """Only by SMTP, where the method is AUTH, RCPT or DATA and the status is SMTP's code."""
    stream_body: Callable[[int, Watch], Awaitable[bytes]] | None = None
    """As `read_body`, but shows each chunk as it arrives. Only by HTTP, and if there is a body."""
    raw_path: str = ""
    """With its percent-encoding."""

    interface: Interface | None = None
    """Set by the codec that takes the exchange."""
    wire: object = None
    """What that codec must remember in order to answer."""
    encode_refusal: "Callable[[Exchange, Refusal], Response] | None" = None
    """The codec's way to refuse, for when the response chain itself fails."""

    request: Request | None = None
    caller: Caller | None = None
    routes: Mapping[str, str] | None = None
    """Addresses that are not for handsets, each with its route."""
    retrieval: Retrieval | None = None
    with_commit: Callable[[Transaction, Submission], Awaitable[object]] | None = None
    """Writes that must be committed with the submitted message, or not at all."""
    submission: Submission | None = None
    """What was stored."""
    reply: Reply | None = None
    response: Response | None = None

    notes: dict[str, object] = field(default_factory=dict)
    """Fields for the exchange's log line."""
    on_end: Callable[[], object] | None = None
    """Called when the chains are done, however they end."""
    on_sent: Callable[[], object] | None = None
    """Called if the whole response is written."""

    def known_caller(self) -> Caller:
        if self.caller is None:
            reason = "no proxylet has said who the caller is: add access_control or vas_filter"
            raise Refusal(Problem.UNIDENTIFIED, reason)
        return self.caller

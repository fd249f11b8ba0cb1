"""An HTTP exchange as it was on the wire, before anything is hidden."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

from mmscodecs.addresses import Numbering


@dataclass(slots=True, kw_only=True)
class Seen:
    started: float
    """When the request began, in Unix seconds."""
    ended: float | None = None
    """When the response ended."""
    client: str
    server: str
    method: str
    url: str
    """As in the request line. A path alone is completed from the Host header."""
    request_headers: Mapping[str, str] = field(default_factory=dict)
    """Names may be in any case."""
    response_headers: Mapping[str, str] = field(default_factory=dict)
    request_body: bytes | None = None
    """With no chunking. None if it is not known."""
    response_body: bytes | None = None
    request_size: int | None = None
    """Of the body. By default, its length."""
    response_size: int | None = None
    status: int | None = None
    """None if no response was seen."""
    number: str = ""
    """The phone's, where the relay found it. Otherwise the identity header is read."""


class Identity(NamedTuple):
    """How the network writes its subscribers' numbers."""

    headers: tuple[str, ...] = (
        *("X-MSISDN", "X-Up-Calling-Line-ID", "X-Nokia-MSISDN", "X-WAP-Network-Client-MSISDN"),
        *("X-MDN", "MSISDN"),
    )
    numbering: Numbering = Numbering()

"""The `limits` section."""

from functools import cached_property

from pydantic import Field

from mmscodecs.message import Limits
from proxylets.settings.units import (
    Count,
    Interval,
    Section,
    Size,
)


class LimitSettings(Section):
    message_size: Size = 10 * 1024 * 1024
    """The most content in one message."""
    parts: Count = 200
    """The most parts in one message."""
    nesting: Count = Field(default=8, le=100)
    """How deep multiparts may lie within multiparts."""
    image_pixels: Count = 100_000_000
    """A message is refused if a picture's header claims more pixels."""
    mm1_recipients: Count = 100
    """The most recipients of a handset's message or of an e-mail."""
    mm7_recipients: Count = 100_000
    """The most recipients of a VASP's or a peer's message."""
    profile_size: Size = 512 * 1024
    """The largest handset profile that is fetched, after decompression."""
    uploads: Size = 256 * 1024 * 1024
    """The request bodies that one process holds at a time. More get a temporary error."""
    downloads: Size = 256 * 1024 * 1024
    """The large responses that one process holds for slow clients. More get HTTP 503."""
    idle: Interval = 60
    """How long a client may send or take nothing in the middle of an exchange."""

    @cached_property
    def content(self) -> Limits:
        return Limits(self.message_size, self.parts, self.nesting)

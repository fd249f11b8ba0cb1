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
    parts: Count = 200
    nesting: Count = Field(default=8, le=100)
    image_pixels: Count = 100_000_000
    mm1_recipients: Count = 100
    mm7_recipients: Count = 100_000
    profile_size: Size = 512 * 1024
    uploads: Size = 256 * 1024 * 1024
    """The request bodies that one process holds at a time. More get a temporary error."""
    downloads: Size = 256 * 1024 * 1024
    """The large responses that one process holds for slow clients. More get HTTP 503."""
    idle: Interval = 60
    """How long a client may send or take nothing in the middle of an exchange."""

    @cached_property
    def content(self) -> Limits:
        return Limits(self.message_size, self.parts, self.nesting)

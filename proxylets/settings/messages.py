"""The `messages` and `mmbox` sections."""

from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

from pydantic import Field

from mmscodecs.mm1.fields import V1_0
from proxylets.settings.units import (
    Duration,
    Interval,
    Section,
    Size,
)
from store.terms import Timing

DAY = 86_400


class MessageSettings(Section):
    expiry: Interval = 3 * DAY
    """How long a message waits for its recipients, unless its sender says."""
    max_expiry: Interval = 7 * DAY
    """A longer expiry is cut to this."""
    grace: Duration = 3600
    """How long content stays after the last recipient has said that they have it."""
    report_wait: Duration = 300
    """How long the report of a GET waits for the phone to say whether the download worked."""
    keep_records: Duration = 30 * DAY
    """How long a message's headers and delivery states stay after its content."""
    repeat_window: Duration = 3600
    """How long a submit with the same transaction id and content counts as a repeat."""
    renotify: tuple[Interval, ...] = (600, 3600, 6 * 3600, DAY)
    """The waits between notifications to a handset that does not answer."""
    mms_version: Literal["1.0", "1.1", "1.2", "1.3"] = "1.2"
    """The version of notifications, and of messages unless the handset has an older one."""
    time_zone: ZoneInfo = ZoneInfo("UTC")
    """The zone of times that a VASP writes with none."""

    @cached_property
    def version(self) -> int:
        return V1_0 + int(self.mms_version[-1])

    @property
    def timing(self) -> Timing:
        return Timing(self.grace, self.keep_records, self.renotify, self.report_wait)


class MmboxSettings(Section):
    size: Size = 50 * 1024 * 1024
    """What one subscriber may keep."""
    messages: int = Field(default=200, ge=0)
    """How many messages one subscriber may keep. 0 turns the MMBox off."""

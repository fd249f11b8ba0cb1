"""The sections of the configuration that proxylets read."""

import re
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

import phonenumbers
from pydantic import Field, SecretStr, field_validator

from mmscodecs.addresses import Numbering
from mmscodecs.message import Limits
from mmscodecs.mm1.fields import V1_0
from mmscodecs.mm7.envelope import NAMESPACE_BASE, Dialect
from proxylets.units import LOOPBACK, Count, Duration, HttpUrl, Interval, Network, Section, Size
from store.terms import Timing, vasp_route

DAY = 86_400


class NumberingSettings(Section):
    country: str = "US"
    """For numbers typed in national form."""
    local_prefixes: tuple[str, ...] = ()
    """The numbers of this network. With none, every number is local."""

    @field_validator("country")
    @classmethod
    def _known_country(cls, value: str) -> str:
        if value.upper() not in phonenumbers.SUPPORTED_REGIONS:
            raise ValueError("write a country's two-letter ISO code, as in US or GB")
        return value.upper()

    @field_validator("local_prefixes")
    @classmethod
    def _international(cls, values: tuple[str, ...]) -> tuple[str, ...]:
        return check_prefixes(values)

    @cached_property
    def rules(self) -> Numbering:
        return Numbering(self.country, self.local_prefixes)


def check_prefixes(values: tuple[str, ...]) -> tuple[str, ...]:
    for value in values:
        if not re.fullmatch(r"\+[1-9][0-9]{0,14}", value):
            raise ValueError(f"write {value!r} as + and digits, country code first, as in +1555")
    return values


class IdentitySettings(Section):
    header: str = Field(default="X-MSISDN", pattern=r"^[A-Za-z0-9_-]+$")
    """The header in which the operator's gateway names the subscriber."""
    trusted_proxies: tuple[Network, ...] = LOOPBACK
    """The header counts only on requests from these networks."""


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
    idle: Interval = 60
    """How long a client may send or take nothing in the middle of an exchange."""

    @cached_property
    def content(self) -> Limits:
        return Limits(self.message_size, self.parts, self.nesting)


class MessageSettings(Section):
    expiry: Interval = 3 * DAY
    """For a message that gives none."""
    max_expiry: Interval = 7 * DAY
    grace: Duration = 3600
    """How long content stays after the last recipient has it."""
    keep_records: Duration = 30 * DAY
    """How long a message's headers and delivery states stay after its content."""
    renotify: tuple[Interval, ...] = (600, 3600, 6 * 3600, DAY)
    """The waits between notifications to a handset that does not answer."""
    mms_version: Literal["1.0", "1.1", "1.2", "1.3"] = "1.2"
    """Of notifications, and of messages unless the handset's profile gives an older one."""
    time_zone: ZoneInfo = ZoneInfo("UTC")
    """For times that a VASP writes with no zone."""

    @cached_property
    def version(self) -> int:
        return V1_0 + int(self.mms_version[-1])

    @property
    def timing(self) -> Timing:
        return Timing(self.grace, self.keep_records, self.renotify)


class Vasp(Section):
    id: str = Field(pattern=r"^[A-Za-z0-9_.@-]{1,64}$")
    """Also its HTTP Basic user name."""
    password: SecretStr = Field(min_length=1)
    short_code: str | None = Field(default=None, pattern=r"^[+*#]?[A-Za-z0-9*#]{1,20}$")
    """The sender of its messages, and where subscribers write to it."""
    senders: tuple[str, ...] = ()
    """Other addresses that it may give as SenderAddress; `*` allows any."""
    url: HttpUrl | None = None
    """Where messages and reports for it go. A login may be part of the URL."""
    timeout: Interval = 30
    cancel: Literal["unnotified", "unretrieved"] = "unnotified"
    """Whom a CancelReq still reaches."""
    show_recipients: int = Field(default=20, ge=0)
    """With more To and Cc addresses than this, each recipient sees only their own."""
    fault_status: int = 500
    """The HTTP status of a SOAP fault: 500, or 200 for clients that need it."""
    namespace: str = Field(default="REL-6-MM7-1-4", pattern=r"^[\w:/.-]+$")
    """Of the requests that the relay makes: the last segment, or a whole URI."""
    version: str = "6.8.0"

    @field_validator("fault_status")
    @classmethod
    def _soap_status(cls, value: int) -> int:
        if value not in (200, 500):
            raise ValueError("write 500 or 200")
        return value

    @property
    def route(self) -> str:
        return vasp_route(self.id)

    @property
    def dialect(self) -> Dialect:
        return Dialect(
            ("" if ":" in self.namespace else NAMESPACE_BASE) + self.namespace, self.version
        )


class Settings(Section):
    numbering: NumberingSettings = NumberingSettings()
    identity: IdentitySettings = IdentitySettings()
    limits: LimitSettings = LimitSettings()
    messages: MessageSettings = MessageSettings()
    vasps: tuple[Vasp, ...] = ()

    @field_validator("vasps")
    @classmethod
    def _distinct(cls, vasps: tuple[Vasp, ...]) -> tuple[Vasp, ...]:
        for key in ("id", "short_code"):
            values = [value for vasp in vasps if (value := getattr(vasp, key))]
            if twice := next((value for value in values if values.count(value) > 1), None):
                raise ValueError(f"two VASPs have the {key} {twice}")
        return vasps

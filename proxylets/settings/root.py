"""The sections of the configuration that proxylets read."""

from collections import Counter
from functools import cached_property
from typing import Literal
from zoneinfo import ZoneInfo

import phonenumbers
from pydantic import Field, ValidationInfo, field_validator

from mmscodecs.addresses import Numbering
from mmscodecs.message import Limits
from mmscodecs.mm1.fields import V1_0
from proxylets.common.links import LINK_PATH
from proxylets.settings.mail import MailSettings
from proxylets.settings.peers import Peer
from proxylets.settings.units import (
    LOOPBACK,
    Address,
    Count,
    Duration,
    HostPort,
    HttpUrl,
    Interval,
    Network,
    Prefix,
    Section,
    Size,
    suggest,
)
from proxylets.settings.vasps import Vasp
from proxylets.settings.web import WebSettings
from store.terms import Timing

DAY = 86_400
LOCAL, NOWHERE = "local", "none"


class NumberingSettings(Section):
    country: str = "US"
    """For numbers typed in national form."""
    local_prefixes: tuple[Prefix, ...] = ()
    """The numbers of this network. With none, every number is local."""

    @field_validator("country")
    @classmethod
    def _known_country(cls, value: str) -> str:
        if value.upper() not in phonenumbers.SUPPORTED_REGIONS:
            raise ValueError("write a country's two-letter ISO code, as in US or GB")
        return value.upper()

    @cached_property
    def rules(self) -> Numbering:
        return Numbering(self.country, self.local_prefixes)


class PortabilitySettings(Section):
    exceptions: dict[Prefix, str] = Field(default_factory=dict)
    """Whole numbers, each with its owner: `local`, a peer's id, or `none`."""
    url: HttpUrl | None = Field(default=None, pattern=r"\{number\}")
    """Answers a GET with the number's owner, or with 404 if it is not ported."""
    ttl: Duration = 3600
    timeout: Interval = 3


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
    downloads: Size = 256 * 1024 * 1024
    """The large responses that one process holds for slow clients. More get HTTP 503."""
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
    repeat_window: Duration = 3600
    """How long a submit with the same transaction id and content counts as a repeat."""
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


class MmboxSettings(Section):
    size: Size = 50 * 1024 * 1024
    """What one subscriber may keep."""
    messages: int = Field(default=200, ge=0)
    """How many. 0 turns the MMBox off."""


class Settings(Section):
    listen: HostPort = Address("127.0.0.1", 8080)
    """MM1 and MM7."""
    public_url: HttpUrl | None = None
    """The base of content locations, as handsets reach it. By default, `listen`."""
    numbering: NumberingSettings = NumberingSettings()
    identity: IdentitySettings = IdentitySettings()
    limits: LimitSettings = LimitSettings()
    messages: MessageSettings = MessageSettings()
    mmbox: MmboxSettings = MmboxSettings()
    web: WebSettings = WebSettings()
    vasps: tuple[Vasp, ...] = ()
    smtp: MailSettings | None = None
    peers: tuple[Peer, ...] = ()
    portability: PortabilitySettings = PortabilitySettings()

    @field_validator("vasps")
    @classmethod
    def _distinct_vasps(cls, vasps: tuple[Vasp, ...]) -> tuple[Vasp, ...]:
        check_distinct("VASPs have the id", [vasp.id for vasp in vasps])
        check_distinct("VASPs have the short_code", [v.short_code for v in vasps if v.short_code])
        return vasps

    @field_validator("peers")
    @classmethod
    def _usable_peers(cls, peers: tuple[Peer, ...], info: ValidationInfo) -> tuple[Peer, ...]:
        if {LOCAL, NOWHERE} & {peer.id for peer in peers}:
            raise ValueError(f"the ids {LOCAL} and {NOWHERE} are reserved")
        check_distinct("peers have the id", [peer.id for peer in peers])
        local = info.data["numbering"].local_prefixes if "numbering" in info.data else ()
        prefixes = [prefix for peer in peers for prefix in peer.prefixes]
        check_distinct("networks have the prefix", [*dict.fromkeys(local), *prefixes])
        if peers and "smtp" in info.data and not (info.data["smtp"] and info.data["smtp"].listen):
            raise ValueError("peers answer by SMTP, so set smtp.listen and smtp.domain")
        return peers

    @field_validator("portability")
    @classmethod
    def _known_owners(cls, value: PortabilitySettings, info: ValidationInfo) -> PortabilitySettings:
        owners = [LOCAL, NOWHERE, *(peer.id for peer in info.data.get("peers", ()))]
        for number, owner in value.exceptions.items():
            if owner not in owners and "peers" in info.data:
                raise ValueError(f"the owner of {number} is unknown; {suggest(owner, owners)}")
        return value

    @property
    def base_url(self) -> str:
        return (self.public_url or local_url(self.listen)).rstrip("/")

    @property
    def mms_url(self) -> str:
        """What handsets are given as the MMSC's address. Content locations are below it."""
        return self.base_url + "/mms"

    @property
    def link_base(self) -> str:
        """A recipient's token after this is the link to their message's web page."""
        return (self.web.url or self.base_url).rstrip("/") + LINK_PATH


def local_url(listen: Address) -> str:
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(listen.host, listen.host)
    return f"http://{Address(host, listen.port)}"


def check_distinct(what: str, values: list[str]) -> None:
    if twice := [value for value, count in Counter(values).items() if count > 1]:
        raise ValueError(f"two {what} {twice[0]}")

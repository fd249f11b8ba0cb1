"""`Settings`: all the sections that proxylets read, and the checks that span them."""

from collections import Counter
from typing import Self

from pydantic import ValidationInfo, field_validator, model_validator

from proxylets.settings.identity import IdentitySettings
from proxylets.settings.limits import LimitSettings
from proxylets.settings.mail import MailSettings
from proxylets.settings.messages import MessageSettings, MmboxSettings
from proxylets.settings.numbering import (
    LOCAL,
    NOWHERE,
    NumberingSettings,
    PortabilitySettings,
    check_prefixes,
)
from proxylets.settings.peers import Peer
from proxylets.settings.units import (
    Address,
    HostPort,
    HttpUrl,
    Section,
    suggest,
)
from proxylets.settings.vasps import Vasp
from proxylets.settings.web import LINK_PATH, WebSettings


class Settings(Section):
    listen: HostPort = Address("127.0.0.1", 8080)
    """Where handsets (MM1, at /mms) and VASPs (MM7, at /mm7) connect."""
    public_url: HttpUrl | None = None
    """The base of content locations, as handsets reach it. By default, `listen`."""
    numbering: NumberingSettings = NumberingSettings()
    """What a number is on this network."""
    identity: IdentitySettings = IdentitySettings()
    """How the relay learns a phone's number."""
    limits: LimitSettings = LimitSettings()
    """What a request may hold. One past a limit is refused at once."""
    messages: MessageSettings = MessageSettings()
    """How long messages are kept and retried."""
    mmbox: MmboxSettings = MmboxSettings()
    """The MMBox, in which subscribers keep messages on the relay."""
    web: WebSettings = WebSettings()
    """The web link that phones with no MMS get by SMS."""
    vasps: tuple[Vasp, ...] = ()
    """The content providers (value-added service providers), which use MM7."""
    smtp: MailSettings | None = None
    peers: tuple[Peer, ...] = ()
    """Other operators' relays, which use MM4."""
    portability: PortabilitySettings = PortabilitySettings()
    """Numbers that have moved between networks."""

    @field_validator("identity")
    @classmethod
    def _real_numbers(cls, identity: IdentitySettings, info: ValidationInfo) -> IdentitySettings:
        if numbering := info.data.get("numbering"):
            for address, number in identity.fixed.items():
                if not numbering.rules.is_number(numbering.rules.normalise(number) or ""):
                    hint = "short numbers need numbering.plan: private"
                    raise ValueError(f"{number}, for {address}, is not a phone number; {hint}")
        return identity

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
        numbering = info.data.get("numbering")
        local = numbering.rules.local_prefixes if numbering else ()
        prefixes = [prefix for peer in peers for prefix in peer.prefixes]
        check_prefixes(numbering and numbering.plan, prefixes)
        check_distinct("networks have the prefix", [*dict.fromkeys(local), *prefixes])
        hubs = [peer.id for peer in peers if peer.default]
        if len(hubs) > 1:
            raise ValueError(f"only one peer can be the default, not {' and '.join(hubs)}")
        if hubs and numbering and not local:
            raise ValueError(
                f"every number is local, so {hubs[0]} would get none as the default peer:"
                ' set numbering.local_prefixes to the numbers of your own network, as in ["+1555"]'
            )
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
        if numbering := info.data.get("numbering"):
            check_prefixes(numbering.plan, value.exceptions)
        return value

    @model_validator(mode="after")
    def _share_numbers(self) -> Self:
        self.numbering.share_with(
            short_codes=(vasp.short_code for vasp in self.vasps if vasp.short_code),
            peer_prefixes=(prefix for peer in self.peers for prefix in peer.all_prefixes),
        )
        return self

    @property
    def conversion_hold(self) -> float | None:
        """How long a notification may wait for its copy. None if no chain adapts messages."""
        return None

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

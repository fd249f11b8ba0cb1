"""The `identity` section: how the relay learns a phone's number."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, PlainValidator, PrivateAttr, SecretStr, WithJsonSchema, model_validator

from proxylets.settings.address_file import AddressTable, add_address, read_addresses
from proxylets.settings.units import (
    LOOPBACK,
    HostPort,
    HttpUrl,
    Interval,
    LocalPath,
    Network,
    Section,
)

USUAL_HEADER = "X-MSISDN"
PERSONAL_PATH = "/mms/u/"
"""A subscriber's secret follows this in a personal MMSC URL."""
PASS_HEADER = "X-Mmsrelay-Pass"
"""Carries the short-lived secret of `mmsrelay phone`."""
ADDRESS_PLACE = re.compile(r"\{(address|ip)\}")
_PERSONAL = re.compile(f"({PERSONAL_PATH})([^?]*)", re.IGNORECASE)
_BEFORE_LOCATION = re.compile(PERSONAL_PATH + r"[^/?]+(?=/mms/[\w-]{20}$)", re.IGNORECASE)
_HEADER_NAME = r"^[A-Za-z0-9_-]+$"


def secret_in(path: str) -> str:
    """The secret of a personal URL, or nothing. Phones' keyboards add capitals and spaces."""
    found = _PERSONAL.search(path)
    return found[2].partition("/")[0].strip().lower() if found else ""


def without_secret(url: str, instead: str = PERSONAL_PATH + "***") -> str:
    """The URL or path as it may be logged or passed on. A content location keeps its token."""
    return _PERSONAL.sub(instead, _BEFORE_LOCATION.sub("", url))


def _header_names(value: object) -> str | tuple[str, ...]:
    names = value if isinstance(value, list | tuple) else [value]
    if not all(isinstance(name, str) and re.fullmatch(_HEADER_NAME, name) for name in names):
        raise ValueError("write a header's name, as in X-MSISDN, or a list of names")
    return value if isinstance(value, str) else tuple(map(str, names))


_HeaderNames = Annotated[
    str | tuple[str, ...],
    PlainValidator(_header_names),
    WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "array", "items": {"type": "string"}}]}),
]


class _OfApns(Section):
    apns: tuple[str, ...] = ()
    """Only sessions on these APNs count. Needed where two APNs use the same addresses."""

    def serves(self, apn: str) -> bool:
        """An APN may be written with its operator's suffix, as in mms.mnc001.mcc001.gprs."""
        if not self.apns or not apn:
            return True
        return any(
            name.lower() in (apn.lower(), apn.lower().partition(".mnc")[0]) for name in self.apns
        )


class RadiusSettings(_OfApns):
    """RADIUS accounting from the packet gateway."""

    listen: HostPort
    """The UDP address for accounting requests. The usual port is 1813."""
    secret: SecretStr = Field(min_length=1)
    """The secret shared with the gateway."""
    expire_after: Interval | None = None
    """A session with no update for this long is not believed. By default, none expires."""


class LookupSettings(_OfApns):
    """A service that says which phone has an IP address."""

    type: Literal["open5gs", "osmo-ggsn", "http"]
    """Open5GS's SMF, OsmoGGSN's VTY, or a service of your own."""
    url: HttpUrl | None = None
    """For open5gs, the SMF's metrics server. For http, a URL with `{address}` in it."""
    host: str = Field(default="127.0.0.1", pattern=r"^[\w.:-]+$")
    """For osmo-ggsn, the address of its VTY."""
    port: int = Field(default=4260, gt=0, lt=65536)
    """For osmo-ggsn, the port of its VTY."""
    ggsn: str | None = Field(default=None, pattern=r"^[!-~]+$")
    """For osmo-ggsn, the name of one `ggsn` node. By default, all are asked."""

    @model_validator(mode="after")
    def _fits_its_type(self) -> Self:
        takes = {"open5gs": ("url", "apns"), "http": ("url",)}.get(
            self.type, ("host", "port", "ggsn", "apns")
        )
        fields = type(self).model_fields
        changed = (key for key, field in fields.items() if getattr(self, key) != field.default)
        if stray := [key for key in changed if key not in ("type", *takes)]:
            raise ValueError(f"{self.type} takes no {stray[0]}, only {', '.join(takes)}")
        if "url" in takes and not self.url:
            raise ValueError(f"{self.type} needs a url")
        if self.type == "http" and not ADDRESS_PLACE.search(self.url or ""):
            raise ValueError("write {address} in the url, where the phone's IP address goes")
        return self


class IdentitySettings(Section):
    """The sources of a phone's number, and the proxies whose word is taken."""

    header: _HeaderNames = USUAL_HEADER
    """The header in which the operator's gateway names the subscriber, or a list of them."""
    trusted_proxies: tuple[Network, ...] = LOOPBACK
    """A header that gives a phone's number or address counts only from these networks."""
    forwarded_header: str | None = Field(default=None, pattern=_HEADER_NAME)
    """Where a trusted proxy gives the phone's address. By default, X-Forwarded-For or wapbox's."""
    addresses: dict[str, str] = Field(default_factory=dict)
    """Fixed IP addresses or IPv6 prefixes, each with its phone's number."""
    addresses_file: LocalPath | None = None
    """More of them, an address and a number on each line. A reload reads it again."""
    radius: RadiusSettings | None = None
    """Learn each address's phone from the packet gateway's RADIUS accounting."""
    lookup: LookupSettings | None = None
    """Ask the core network, or another service, which phone has an address."""
    personal_urls: bool = False
    """Take the MMSC URLs that `mmsrelay subscribers url` gives, each with a phone's own secret."""
    _fixed: AddressTable = PrivateAttr(default_factory=dict)

    @model_validator(mode="after")
    def _read_addresses(self) -> Self:
        for address, number in self.addresses.items():
            add_address(self._fixed, address, number)
        if self.addresses_file:
            read_addresses(self.addresses_file, self._fixed)
        return self

    @property
    def fixed(self) -> AddressTable:
        """`addresses` and `addresses_file` together."""
        return self._fixed

    @property
    def headers(self) -> tuple[str, ...]:
        names = (self.header,) if isinstance(self.header, str) else self.header
        return tuple({name.lower(): name for name in names}.values())

    @property
    def first_header(self) -> str:
        """The one to write, for whoever acts as a gateway."""
        return next(iter(self.headers), USUAL_HEADER)

    @property
    def names_header(self) -> bool:
        """Whether the operator wrote `header`, and so vouches that the proxies set it."""
        return "header" in self.model_fields_set

    @property
    def goes_by_address(self) -> bool:
        return bool(self.addresses or self.addresses_file or self.radius or self.lookup)

    @property
    def has_other_sources(self) -> bool:
        """Whether there is any besides the header."""
        return self.personal_urls or self.goes_by_address

"""The `numbering` and `portability` sections."""

from functools import cached_property

import phonenumbers
from pydantic import Field, field_validator

from mmscodecs.addresses import Numbering
from proxylets.settings.units import (
    Duration,
    HttpUrl,
    Interval,
    Prefix,
    Section,
)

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

"""The `numbering` and `portability` sections."""

import re
from collections.abc import Iterable
from dataclasses import replace
from functools import cached_property
from typing import Annotated, Literal

from pydantic import AfterValidator, Field, ValidationInfo, field_validator

from mmscodecs.addresses import Numbering, PrivateNumbering
from mmscodecs.national import is_country
from proxylets.settings.units import Duration, HttpUrl, Interval, Prefix, Section, public_prefix

LOCAL, NOWHERE = "local", "none"


def _dialling_prefix(value: str) -> str:
    if not re.fullmatch(r"\+[0-9]{0,15}|[0-9]{1,15}", value):
        raise ValueError(f'write {value!r} as digits, or as + and digits, as in "+1" or "00"')
    return value


class NumberingSettings(Section):
    """What a number is on this network."""

    plan: Literal["e164", "private"] = "e164"
    """With `private`, a number is its digits as they are written, and gains no country code."""
    country: str = "US"
    """For numbers typed in national form. A private plan has no use for it."""
    strip_prefixes: tuple[Annotated[str, AfterValidator(_dialling_prefix)], ...] = ()
    """What phones put before a number when they dial it, such as `+1`. The longest is removed."""
    local_prefixes: tuple[Prefix, ...] = ()
    """The numbers of this network. With none, every number is local."""

    @field_validator("country")
    @classmethod
    def _known_country(cls, value: str) -> str:
        if not is_country(value.upper()):
            raise ValueError("write a country's two-letter ISO code, as in US or GB")
        return value.upper()

    @field_validator("local_prefixes")
    @classmethod
    def _suit_the_plan(cls, prefixes: tuple[str, ...], info: ValidationInfo) -> tuple[str, ...]:
        check_prefixes(info.data.get("plan"), prefixes)
        return prefixes

    @cached_property
    def rules(self) -> Numbering:
        if self.plan == "e164":
            return Numbering(self.country, self.local_prefixes, self.strip_prefixes)
        rules = PrivateNumbering(self.country, strip_prefixes=self.strip_prefixes)
        return replace(rules, local_prefixes=tuple(map(rules.without_plus, self.local_prefixes)))

    def share_with(self, short_codes: Iterable[str], peer_prefixes: Iterable[str]) -> None:
        """Tell `rules` of the numbers that other sections give to VASPs and peers."""
        if self.plan == "private" or self.strip_prefixes:
            codes = frozenset(self.rules.normalise(code) or code for code in short_codes)
            rules = replace(self.rules, short_codes=codes, peer_prefixes=tuple(peer_prefixes))
            object.__setattr__(self, "rules", rules)


def check_prefixes(plan: str | None, prefixes: Iterable[str]) -> None:
    if plan == "e164":
        for prefix in prefixes:
            try:
                public_prefix(prefix)
            except ValueError as error:
                raise ValueError(f"{error}; or set numbering.plan to private") from None


class PortabilitySettings(Section):
    """Numbers that have moved between networks."""

    exceptions: dict[Prefix, str] = Field(default_factory=dict)
    """Whole numbers, each with its owner: `local`, a peer's id, or `none`."""
    url: HttpUrl | None = Field(default=None, pattern=r"\{number\}")
    """Answers a GET with the number's owner, or with 404 if it is not ported."""
    ttl: Duration = 3600
    """How long an answer of `url` is used."""
    timeout: Interval = 3
    """How long one look-up may take. The sender then gets a temporary error."""

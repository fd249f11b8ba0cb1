"""From a request's headers to what the handset can take."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from functools import lru_cache
from typing import NamedTuple

from multidict import MultiMapping

from adaptation.handsets import profile_diffs, user_agents
from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.local_profiles import LocalProfiles
from adaptation.handsets.profiles import Profiles
from adaptation.handsets.uaprof import profile_url
from adaptation.media_types import canonical

_LONGEST_USER_AGENT = 500


class HandsetHeaders(NamedTuple):
    """What a request's headers say of the handset that made it."""

    profile: str
    user_agent: str
    diffs: tuple[str, ...] = ()

    @classmethod
    def of(cls, headers: MultiMapping[str]) -> "HandsetHeaders":
        user_agent = headers.get("User-Agent", "")[:_LONGEST_USER_AGENT]
        return cls(profile_url(headers), user_agent, profile_diffs.diffs(headers))


@dataclass(frozen=True)
class Override:
    """The operator's last word on the handsets that match both patterns."""

    profile: str = "*"
    user_agent: str = "*"
    start_from: Capabilities | None = None
    max_size: int | None = None
    sides: tuple[int, int] | None = None
    accept: Sequence[str] = ()
    refuse: Sequence[str] = ()

    def matches(self, described: HandsetHeaders) -> bool:
        pairs = ((described.profile, self.profile), (described.user_agent, self.user_agent))
        return all(fnmatchcase(value.lower(), pattern.lower()) for value, pattern in pairs)

    def apply(self, phone: Capabilities) -> Capabilities:
        phone = self.start_from or phone
        sides = self.sides or (phone.max_long_side, phone.max_short_side)
        accepted, refused = (frozenset(map(canonical, t)) for t in (self.accept, self.refuse))
        return replace(
            phone,
            max_size=self.max_size or phone.max_size,
            max_long_side=max(sides),
            max_short_side=min(sides),
            types=phone.types | accepted,
            refused=phone.refused - accepted | refused,
        )


class Recogniser:
    def __init__(
        self, profiles: Profiles, local: LocalProfiles | None, overrides: Sequence[Override]
    ) -> None:
        self._profiles = profiles
        self._local = local
        self._overrides = overrides
        self.refine = lru_cache(maxsize=1024)(self._refined)

    async def capabilities(self, described: HandsetHeaders) -> Capabilities:
        url = described.profile
        found = await self._local.find(url) if self._local else None
        found = found or self._profiles.known(url) or await self._profiles.capabilities(url)
        return self.refine(found, described)

    def _refined(self, phone: Capabilities, described: HandsetHeaders) -> Capabilities:
        if phone == self._profiles.default:  # no profile, or one that says nothing of MMS
            phone = user_agents.guess(described.user_agent) or phone
        phone = profile_diffs.apply(phone, described.diffs)
        for override in self._overrides:
            if override.matches(described):
                phone = override.apply(phone)
        return phone

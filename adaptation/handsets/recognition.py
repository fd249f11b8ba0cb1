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
_ANDROID_MARK = " (Android)"
_GUESSED = frozenset({"size", "sides", "types"})
_guess = lru_cache(maxsize=1024)(user_agents.guess)


class HandsetHeaders(NamedTuple):
    """What a request's headers say of the handset that made it."""

    profile: str
    user_agent: str
    diffs: tuple[str, ...] = ()

    @classmethod
    def of(cls, headers: MultiMapping[str]) -> "HandsetHeaders":
        user_agent = headers.get("User-Agent", "")[:_LONGEST_USER_AGENT]
        # It goes into the User-Agent, because that is what the relay remembers of a handset.
        if headers.get("Accept") == user_agents.ANDROID_ACCEPT and not _guess(user_agent):
            user_agent += _ANDROID_MARK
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
        names = (described.user_agent, described.user_agent.removesuffix(_ANDROID_MARK))
        named = any(fnmatchcase(name.lower(), self.user_agent.lower()) for name in names)
        return named and fnmatchcase(described.profile.lower(), self.profile.lower())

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
    """Works out a handset from its profile, its User-Agent and the operator's overrides."""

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
        if family := _guess(described.user_agent):
            if phone == self._profiles.default or phone.assumed == _GUESSED:
                phone = family  # there is no profile, or it says nothing of MMS
            elif family.unshown is not None:
                phone = _with_gaps_filled(phone, family)
        phone = profile_diffs.apply(phone, described.diffs)
        for override in self._overrides:
            if override.matches(described):
                phone = override.apply(phone)
        return phone


def _with_gaps_filled(phone: Capabilities, smartphone: Capabilities) -> Capabilities:
    """What a smartphone's profile does not declare is no limit."""
    if "size" in phone.assumed:
        phone = replace(phone, max_size=smartphone.max_size)
    if "sides" in phone.assumed:
        long, short = smartphone.max_long_side, smartphone.max_short_side
        phone = replace(phone, max_long_side=long, max_short_side=short)
    if "types" in phone.assumed:
        phone = replace(phone, types=smartphone.types, unshown=smartphone.unshown)
    return phone

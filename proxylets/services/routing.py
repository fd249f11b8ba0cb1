"""Which route serves an address. For a number that is MM5's question: whose network has it now?"""

import asyncio
from collections import OrderedDict
from collections.abc import Collection
from typing import Protocol
from urllib.parse import quote

import aiohttp

from mmscodecs.addresses import is_mailbox
from mmscodecs.errors import Problem, Refusal, excerpt
from proxylets.settings.numbering import LOCAL, NOWHERE, PortabilitySettings
from proxylets.settings.root import Settings
from store.clock import Clock
from store.terms import HANDSET, MAIL

_AT_ONCE = 16
_MOST_REMEMBERED = 200_000


class Lookup(Protocol):
    async def owners(self, numbers: Collection[str]) -> dict[str, str]:
        """For those that it knows: `local`, a peer's id, or `none`."""


class Exceptions:
    def __init__(self, owners: dict[str, str]) -> None:
        self._owners = owners

    async def owners(self, numbers: Collection[str]) -> dict[str, str]:
        return {number: self._owners[number] for number in numbers if number in self._owners}


class PrefixTable:
    """The longest prefix wins."""

    def __init__(self, settings: Settings) -> None:
        self._owners = {prefix: peer.id for peer in settings.peers for prefix in peer.prefixes}
        self._owners |= dict.fromkeys(settings.numbering.rules.local_prefixes or [""], LOCAL)
        self._lengths = sorted({len(prefix) for prefix in self._owners}, reverse=True)

    async def owners(self, numbers: Collection[str]) -> dict[str, str]:
        found: dict[str, str] = {}
        for length in reversed(self._lengths):
            found |= {n: owner for n in numbers if (owner := self._owners.get(n[:length]))}
        return found


class HttpLookup:
    def __init__(
        self,
        settings: PortabilitySettings,
        known_owners: Collection[str],
        session: aiohttp.ClientSession,
        clock: Clock,
    ) -> None:
        self._settings = settings
        self._known_owners = known_owners
        self._session = session
        self._clock = clock
        self._answers: OrderedDict[str, tuple[str, float]] = OrderedDict()

    async def owners(self, numbers: Collection[str]) -> dict[str, str]:
        async def ask_some() -> None:
            for number in unknown:
                found[number] = await self._ask(number)

        now = self._clock.now()
        remembered = ((number, self._answers.get(number)) for number in numbers)
        found = {number: answer[0] for number, answer in remembered if answer and answer[1] > now}
        unknown = (number for number in numbers if number not in found)
        try:
            async with asyncio.TaskGroup() as group:
                for _ in range(min(len(numbers) - len(found), _AT_ONCE)):
                    group.create_task(ask_some())
        except* Refusal as failures:
            raise failures.exceptions[0] from None
        return {number: owner for number, owner in found.items() if owner}

    async def _ask(self, number: str) -> str:
        """A failure is never taken for "not ported": that would send the message astray."""
        url = (self._settings.url or "").replace("{number}", quote(number))
        try:
            async with (
                asyncio.timeout(self._settings.timeout),
                self._session.get(url, allow_redirects=False) as response,
            ):
                body = await response.content.read(200)
        except (aiohttp.ClientError, OSError) as error:
            raise _unavailable(type(error).__name__) from None
        if response.status not in (200, 404):
            raise _unavailable(f"HTTP {response.status}")
        owner = body.decode(errors="replace").strip() if response.status == 200 else ""
        if response.status == 200 and owner not in self._known_owners:
            raise _unavailable(f"{excerpt(owner)} is no peer's id")
        self._answers.pop(number, None)
        self._answers[number] = (owner, self._clock.now() + self._settings.ttl)
        if len(self._answers) > _MOST_REMEMBERED:
            self._answers.popitem(last=False)
        return owner


def _unavailable(cause: str) -> Refusal:
    return Refusal(Problem.TEMPORARY, f"the number look-up failed: {cause}")


class Router:
    def __init__(self, settings: Settings, session: aiohttp.ClientSession, clock: Clock) -> None:
        self._routes = {LOCAL: HANDSET, NOWHERE: ""} | {p.id: p.route for p in settings.peers}
        self._mail = MAIL if settings.smtp and settings.smtp.smarthost else ""
        self._numbering = numbering = settings.numbering.rules
        portability = settings.portability
        self.lookups: list[Lookup] = [PrefixTable(settings)]
        """Each is asked about the numbers that those before it did not know."""
        if portability.url:
            self.lookups.insert(0, HttpLookup(portability, self._routes, session, clock))
        if portability.exceptions:
            owners = {numbering.normalise(n) or n: to for n, to in portability.exceptions.items()}
            self.lookups.insert(0, Exceptions(owners))

    async def routes(self, addresses: Collection[str]) -> dict[str, str]:
        """Each address in normal form gets its route, or an empty one if it has none."""
        routes = {a: self._mail if is_mailbox(a) else "" for a in addresses}
        is_number, short_codes = self._numbering.is_number, self._numbering.short_codes
        numbers = [a for a in addresses if is_number(a) and a not in short_codes]
        for lookup in self.lookups:
            owners = await lookup.owners(numbers)
            routes |= {number: self._routes[owner] for number, owner in owners.items()}
            numbers = [number for number in numbers if number not in owners]
        return routes

    async def route(self, address: str) -> str:
        return (await self.routes([address]))[address]

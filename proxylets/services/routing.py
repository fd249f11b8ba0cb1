"""Which route serves an address. For a number that is MM5's question: whose network has it now?"""

from __future__ import annotations

import asyncio
from collections import OrderedDict
from collections.abc import Collection
from urllib.parse import quote

from adaptation.lazy import aiohttp
from mmscodecs.addresses import is_mailbox
from mmscodecs.errors import Problem, Refusal, excerpt
from proxylets.services.http import HttpClient
from proxylets.settings.numbering import LOCAL, NOWHERE, PortabilitySettings
from proxylets.settings.root import Settings
from store.clock import Clock
from store.terms import HANDSET, MAIL, vasp_route

_AT_ONCE = 16
_MOST_REMEMBERED = 200_000


class HttpLookup:
    """The operator's number portability service, with a memory of its answers."""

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
        """For those that are ported: `local`, a peer's id, or `none`."""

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
    """Gives an address in normal form its route, which is empty if it has none.

    The first of these that knows the address wins: the VASPs' short codes, the portability
    exceptions, the portability service, and the longest prefix.
    """

    def __init__(self, settings: Settings, http: HttpClient, clock: Clock) -> None:
        numbering, portability = settings.numbering.rules, settings.portability
        self._is_number = numbering.is_number
        self._mail = MAIL if settings.smtp and settings.smtp.smarthost else ""
        self._owners = {LOCAL: HANDSET, NOWHERE: ""} | {p.id: p.route for p in settings.peers}
        codes = {
            numbering.normalise(vasp.short_code) or vasp.short_code: vasp.route
            for vasp in settings.vasps
            if vasp.short_code and vasp.url
        }
        self._fixed = {
            numbering.normalise(n) or n: self._owners[owner]
            for n, owner in portability.exceptions.items()
        }
        self._fixed |= dict.fromkeys(numbering.short_codes, "") | codes
        self._names = {code.lower(): route for code, route in codes.items()}
        self._prefixes = {prefix: p.route for p in settings.peers for prefix in p.all_prefixes}
        self._prefixes |= dict.fromkeys(numbering.local_prefixes or [""], HANDSET)
        self._lengths = sorted({len(prefix) for prefix in self._prefixes}, reverse=True)
        self._service = (
            HttpLookup(portability, self._owners, http.session(), clock)
            if portability.url
            else None
        )

    def known(self, address: str) -> str | None:
        """The route, or None if only the portability service can tell. Then use `route`."""
        if (route := self._fixed.get(address)) is not None:
            return route
        if self._is_number(address):
            return None if self._service else self._by_prefix(address)
        return self._mail if is_mailbox(address) else self._names.get(address.lower(), "")

    async def route(self, address: str) -> str:
        route = self.known(address)
        return (await self.routes([address]))[address] if route is None else route

    async def routes(self, addresses: Collection[str]) -> dict[str, str]:
        routes = {address: self.known(address) or "" for address in addresses}
        if self._service:
            numbers = [address for address in addresses if self.known(address) is None]
            ported = await self._service.owners(numbers)
            for n in numbers:
                routes[n] = self._owners[ported[n]] if n in ported else self._by_prefix(n)
        return routes

    def _by_prefix(self, number: str) -> str:
        for length in self._lengths:
            if route := self._prefixes.get(number[:length]):
                return route
        return ""


def ends_here(route: str) -> bool:
    """Whether it leads to our own subscribers or VASPs, as all that comes from outside must."""
    return route == HANDSET or route.startswith(vasp_route(""))

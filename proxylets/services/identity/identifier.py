"""Asking each source in turn who the phone is."""

from collections.abc import Iterator

from mmscodecs.errors import Problem, Refusal
from proxylets.services.http import HttpClient
from proxylets.services.identity.by_address import ByAddress, Core
from proxylets.services.identity.fixed import FixedAddresses
from proxylets.services.identity.header import Header
from proxylets.services.identity.personal import PersonalUrls
from proxylets.services.identity.proxies import Proxies
from proxylets.services.identity.radius import Radius
from proxylets.services.identity.source import Request, Source, Unknown
from proxylets.settings.identity import PASS_HEADER, IdentitySettings, secret_in
from proxylets.settings.root import Settings
from store.clock import Clock
from store.store import Store


class Identifier:
    """Finds a phone's number, and leaves it in the exchange's `phone` for whoever asks next."""

    def __init__(self, settings: Settings, store: Store, http: HttpClient, clock: Clock) -> None:
        identity = settings.identity
        proxies = Proxies(identity)
        self.header = Header(settings, proxies)
        self.has_other_sources = identity.has_other_sources
        self.sources: list[Source] = []
        """In the order in which they are asked."""
        self._secrets = store.phone_secrets
        if identity.personal_urls:
            self.sources.append(PersonalUrls(store.phone_secrets))
        if identity.headers:
            self.sources.append(self.header)
        if identity.addresses or identity.addresses_file:
            self.sources.append(FixedAddresses(settings, proxies))
        for core in _cores(identity, store, http, clock):
            self.sources.append(
                ByAddress(core, proxies, settings.numbering.rules, store.subscribers)
            )

    def at_once(self, request: Request) -> str:
        """The number if it takes no waiting, or else nothing. May raise Refusal."""
        if not request.phone and not self.has_other_sources:
            request.phone = self.header.read(request)
        return request.phone

    async def find(self, request: Request) -> str:
        """Raises Unknown if no source knows the phone, and other refusals as a source does."""
        request.phone = request.phone or await self._by_pass(request) or await self._ask(request)
        return request.phone

    async def if_known(self, request: Request) -> str:
        """As `find`, but nothing for a phone that is not identified."""
        try:
            return await self.find(request)
        except Refusal as refusal:
            if refusal.problem is not Problem.UNIDENTIFIED:
                raise
            return ""

    async def _by_pass(self, request: Request) -> str:
        """`mmsrelay phone` has no address in the core, so it leaves a secret in the store."""
        secret = request.headers.get(PASS_HEADER) if self.has_other_sources else None
        return await self._secrets.owner(secret) if secret and not secret_in(request.path) else ""

    async def _ask(self, request: Request) -> str:
        causes = []
        for source in self.sources:
            try:
                return await source.number(request)
            except Unknown as unknown:
                causes.append(f"{source.name}: {unknown.reason}")
            except Refusal as refusal:
                raise Refusal(refusal.problem, f"{source.name}: {refusal.reason}") from None
        raise Unknown("; ".join(causes) or "the identity section has no source")


def _cores(
    identity: IdentitySettings, store: Store, http: HttpClient, clock: Clock
) -> Iterator[Core]:
    if identity.radius:
        yield Radius(identity.radius, store.data_sessions, clock)
    if lookup := identity.lookup:
        from proxylets.services.identity.http_lookup import HttpLookup
        from proxylets.services.identity.open5gs import Open5gs
        from proxylets.services.identity.osmo_ggsn import OsmoGgsn

        if lookup.type == "osmo-ggsn":
            yield OsmoGgsn(lookup, clock)
        else:
            yield (Open5gs if lookup.type == "open5gs" else HttpLookup)(
                lookup, http.session(), clock
            )

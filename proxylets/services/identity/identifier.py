"""Asking each source in turn who the phone is."""

import aiohttp

from mmscodecs.errors import Problem, Refusal
from proxylets.services.identity.fixed import FixedAddresses
from proxylets.services.identity.header import Header
from proxylets.services.identity.proxies import Proxies
from proxylets.services.identity.source import Request, Source, Unknown
from proxylets.settings.root import Settings
from store.clock import Clock
from store.store import Store


class Identifier:
    """Finds a phone's number, and leaves it in the exchange's `phone` for whoever asks next."""

    def __init__(
        self, settings: Settings, store: Store, http: aiohttp.ClientSession, clock: Clock
    ) -> None:
        identity = settings.identity
        proxies = Proxies(identity)
        self.header = Header(settings, proxies)
        self.has_other_sources = identity.has_other_sources
        self.sources: list[Source] = []
        """In the order in which they are asked."""
        if identity.headers:
            self.sources.append(self.header)
        if identity.addresses or identity.addresses_file:
            self.sources.append(FixedAddresses(settings, proxies))

    def at_once(self, request: Request) -> str:
        """The number if it takes no waiting, or else nothing. May raise Refusal."""
        if not request.phone and not self.has_other_sources:
            request.phone = self.header.read(request)
        return request.phone

    async def find(self, request: Request) -> str:
        """Raises Unknown if no source knows the phone, and other refusals as a source does."""
        causes = []
        for source in self.sources:
            try:
                request.phone = request.phone or await source.number(request)
            except Unknown as unknown:
                causes.append(f"{source.name}: {unknown.reason}")
            except Refusal as refusal:
                raise Refusal(refusal.problem, f"{source.name}: {refusal.reason}") from None
        if not request.phone:
            raise Unknown("; ".join(causes) or "the identity section has no source")
        return request.phone

    async def if_known(self, request: Request) -> str:
        """As `find`, but nothing for a phone that is not identified."""
        try:
            return await self.find(request)
        except Refusal as refusal:
            if refusal.problem is not Problem.UNIDENTIFIED:
                raise
            return ""

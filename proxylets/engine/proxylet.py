"""What a proxylet is, and what it is given."""

from collections.abc import Awaitable
from dataclasses import dataclass
from enum import Enum, auto
from typing import TYPE_CHECKING, Any, ClassVar

import aiohttp

from adaptation.adapter import Adapter
from adaptation.handsets.recognition import Recogniser
from proxylets.engine.exchange import Exchange
from proxylets.services.background import Background
from proxylets.services.events import EventLog
from proxylets.services.metrics import Metrics
from proxylets.services.rates import Buckets
from proxylets.services.routing import Router
from proxylets.settings.root import Settings
from proxylets.settings.units import Section
from store.cache.cache import Cache
from store.clock import Clock
from store.store import Store

if TYPE_CHECKING:
    from proxylets.engine.chain import Context


class Verdict(Enum):
    PROCEED = auto()
    """To the next proxylet."""
    RESPOND = auto()
    """To the first proxylet of the response chain."""
    FINISH = auto()
    """To the client, with `exchange.response`."""


PROCEED, RESPOND, FINISH = Verdict


@dataclass(frozen=True)
class Services:
    settings: Settings
    clock: Clock
    store: Store
    cache: Cache
    recogniser: Recogniser
    adapter: Adapter
    metrics: Metrics
    events: EventLog
    background: Background
    http: aiohttp.ClientSession
    """For the operator's own services."""
    router: Router
    rates: Buckets
    """Shared, so that a reload refills nobody's bucket."""


class Proxylet:
    """One step of a chain. It overrides `on_request`, `on_response`, `on_chunk` or several.

    A hook written with a plain `def` declares that it blocks, and runs in a thread.
    Raising Refusal answers the caller with that refusal. Any other exception fails the exchange
    with the protocol's temporary error.
    """

    Options: ClassVar[type[Section]] = Section

    def __init__(self, services: Services, options: Any = None) -> None:
        self.services = services
        self.options: Any = self.Options() if options is None else options

    def join(self, context: "Context") -> None:
        """Called once, when the context's chains are complete."""

    @classmethod
    def has(cls, hook: str) -> bool:
        return getattr(cls, hook) is not getattr(Proxylet, hook)

    def wants(self, exchange: Exchange) -> bool:
        """If not, `on_request` and `on_response` are skipped. It must not block."""
        return True

    def on_request(self, exchange: Exchange) -> Verdict | Awaitable[Verdict]:
        return _proceed()

    def on_response(self, exchange: Exchange) -> Verdict | Awaitable[Verdict]:
        """For a retrieval it runs only on a miss, and what it makes is cached for everyone."""
        return _proceed()

    def on_chunk(
        self, exchange: Exchange, chunk: bytes, state: dict[str, Any]
    ) -> Awaitable[None] | None:
        """The request's body as it arrives, and then b"". `state` is new for each request."""
        return None


async def _proceed() -> Verdict:
    return PROCEED

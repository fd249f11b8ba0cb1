"""`Services`: everything that a proxylet is given."""

from __future__ import annotations

from dataclasses import dataclass

from adaptation.adapter import Adapter
from adaptation.handsets.recognition import Recogniser
from adaptation.lazy import aiohttp
from proxylets.services.background import Background
from proxylets.services.events import EventLog
from proxylets.services.http import HttpClient
from proxylets.services.identity.identifier import Identifier
from proxylets.services.metrics import Metrics
from proxylets.services.rates import Buckets
from proxylets.services.routing import Router
from proxylets.settings.root import Settings
from store.cache.cache import Cache
from store.clock import Clock
from store.store import Store


@dataclass(frozen=True)
class Services:
    """The parts of one process that all its chains share. A reload makes a new one."""

    settings: Settings
    clock: Clock
    store: Store
    cache: Cache
    recogniser: Recogniser
    adapter: Adapter
    metrics: Metrics
    events: EventLog
    background: Background
    http_client: HttpClient
    router: Router
    identity: Identifier
    rates: Buckets
    """Shared, so that a reload refills nobody's bucket."""

    @property
    def http(self) -> aiohttp.ClientSession:
        """For the operator's own services."""
        return self.http_client.session()

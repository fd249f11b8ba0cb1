"""The services that are alike in a running relay and in the test harness."""

from contextlib import AsyncExitStack

from adaptation.adapter import Adapter
from adaptation.handsets.recognition import Recogniser
from proxylets.services.background import Background
from proxylets.services.bundle import Services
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


async def open_services(
    stack: AsyncExitStack,
    settings: Settings,
    clock: Clock,
    store: Store,
    cache: Cache,
    recogniser: Recogniser,
    adapter: Adapter,
    metrics: Metrics,
    events: EventLog,
) -> Services:
    background = Background()
    stack.push_async_callback(background.close)
    http = HttpClient()
    stack.push_async_callback(http.close)
    return Services(
        settings=settings,
        clock=clock,
        store=store,
        cache=cache,
        recogniser=recogniser,
        adapter=adapter,
        metrics=metrics,
        events=events,
        background=background,
        http_client=http,
        router=Router(settings, http, clock),
        identity=Identifier(settings, store, http, clock),
        rates=Buckets(clock),
    )

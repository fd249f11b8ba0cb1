"""Which handset is fetching, worked out once for the cache and the adaptor."""

from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs.text import one_line
from proxylets.engine.exchange import Exchange, Retrieval
from proxylets.services.bundle import Services
from store.subscribers.handsets import Model


async def recognise(services: Services, exchange: Exchange, retrieval: Retrieval) -> Capabilities:
    """Decided once, so that a profile which arrives late cannot change it half way."""
    if retrieval.handset is None:
        described, delivery = HandsetHeaders.of(exchange.headers), retrieval.delivery
        handsets, seen = services.store.handsets, (delivery.last_profile, delivery.last_user_agent)
        if described[:2] != seen and delivery.recipient:
            model = Model(one_line(described.profile), one_line(described.user_agent))
            if model != seen:
                handsets.seen(delivery.recipient, model)
        if handsets.are_listed and delivery.recipient and not described.profile:
            described = await _or_listed(services, described, delivery.recipient)
        retrieval.handset = await services.recogniser.capabilities(described)
    return retrieval.handset


async def _or_listed(services: Services, described: HandsetHeaders, number: str) -> HandsetHeaders:
    """The directory's handset, if the request says nothing that we recognise."""
    capabilities = services.recogniser.capabilities
    if await capabilities(described) != await capabilities(HandsetHeaders("", "")):
        return described
    model = (await services.store.handsets.listed([number])).get(number)
    return HandsetHeaders(*model) if model else described

"""Which handset is fetching, worked out once for the cache and the adaptor."""

from dataclasses import replace
from functools import lru_cache

from multidict import MultiMapping

from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs.text import one_line
from proxylets.engine.exchange import Exchange, Retrieval
from proxylets.services.bundle import Services
from store.subscribers.handsets import Model

SDU_SIZE = "X-WAP-Client-SDU-Size"
_RESPONSE_HEADERS = 256
"""More than our HTTP headers take as text. A WAP gateway writes them shorter."""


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
        if SDU_SIZE in exchange.headers and (limit := gateway_limit(exchange.headers)):
            retrieval.handset = _no_larger(retrieval.handset, limit)
    return retrieval.handset


def gateway_limit(headers: MultiMapping[str]) -> int | None:
    """The largest PDU that fits the response size which a WAP gateway states. 0 states none."""
    stated = (value.strip() for value in ",".join(headers.getall(SDU_SIZE, ())).split(","))
    sizes = [int(size) for size in stated if size.isdecimal() and len(size) <= 10 and int(size)]
    return max(min(sizes) - _RESPONSE_HEADERS, 1) if sizes else None


@lru_cache(maxsize=256)
def _no_larger(handset: Capabilities, limit: int) -> Capabilities:
    """The cache names a copy by the handset's capabilities, and so by this limit too."""
    return replace(handset, max_size=min(handset.max_size, limit))


async def _or_listed(services: Services, described: HandsetHeaders, number: str) -> HandsetHeaders:
    """The directory's handset, if the request says nothing that we recognise."""
    capabilities = services.recogniser.capabilities
    if await capabilities(described) != await capabilities(HandsetHeaders("", "")):
        return described
    model = (await services.store.handsets.listed([number])).get(number)
    return HandsetHeaders(*model) if model else described

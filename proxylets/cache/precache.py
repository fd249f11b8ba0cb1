"""Fills the cache for a message that a PRECACHE rule selects, before anyone asks."""

from functools import partial

from multidict import CIMultiDict

from mmscodecs.mm1.replies import retrieval_size
from mmscodecs.operations import Accepted, Replace, Retrieve
from proxylets.common.mm1 import Mm1Wire
from proxylets.engine.exchange import Exchange, Retrieval
from proxylets.engine.proxylet import Responders
from proxylets.services.bundle import Services
from store.cache.rules import Facts
from store.messages.intake import Submission
from store.terms import BROADCAST, HANDSET

_MOST_MODELS = 200


def consider(services: Services, chain: Responders, exchange: Exchange) -> None:
    """Called with every exchange, so it does little for those that no rule selects."""
    if not services.cache.rules.any_precache or not isinstance(exchange.reply, Accepted):
        return
    new = exchange.submission
    if _selects(services, new) if new else isinstance(exchange.request, Replace):
        heavy = new is None or len(new.recipients) > BROADCAST
        services.background.add(partial(_fill, services, chain, exchange.reply.message_id, heavy))


def _selects(services: Services, new: Submission) -> bool:
    memory = services.cache.memory
    audience = sum(recipient.route == HANDSET for recipient in new.recipients)
    seconds_left = int(new.expires_at - services.clock.now())
    state = (len(memory.families), memory.occupation, new.interface)
    return services.cache.rules.precache(
        Facts(audience, retrieval_size(new.message), seconds_left, *state)
    )


async def _fill(services: Services, chain: Responders, message_id: str, heavy: bool) -> None:
    store = services.store
    models = await store.handsets.among(message_id, _MOST_MODELS, heavy=heavy)
    delivery = await store.deliveries.find(models[0][1]) if models else None
    if delivery is None or not services.cache.precaches(delivery):
        return
    stored = await store.messages.load(message_id, delivery.size)
    if stored is None:
        return
    # With no recipient and no state, it counts as nobody's retrieval.
    delivery = delivery._replace(revision=stored.revision, recipient="", state="")
    services.cache.keep(delivery, stored.message, None)
    for model in (model for model, _ in models if model):
        headers = CIMultiDict({"x-wap-profile": model.profile, "User-Agent": model.user_agent})
        rehearsal = Exchange("GET", "", headers, wire=Mm1Wire(), reply=stored.message)
        rehearsal.request = Retrieve(delivery.token)
        rehearsal.retrieval = Retrieval(delivery, original=stored.message, selected=True)
        await chain.run(rehearsal)
    services.events.write("precached", {"id": message_id, "models": len(models)})

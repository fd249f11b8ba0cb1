"""Converting a sound or a video as soon as it is accepted, and notifying when it is ready."""

import asyncio
import logging
from functools import partial

from adaptation.adapter import Adapted, Survey
from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs.message import Message
from proxylets.services.bundle import Services
from store.database.interface import Transaction
from store.messages.bulk import SLICE
from store.messages.deliveries import Delivery
from store.subscribers.handsets import Model
from store.terms import BROADCAST

log = logging.getLogger(__name__)
_MOST_EARLY_MODELS = 20


async def fit(
    services: Services, survey: Survey, handset: Capabilities, delivery: Delivery | None
) -> tuple[str, Adapted]:
    """The plan's key, and the copy. Given a delivery, converted parts are kept in the cache."""
    adapter = services.adapter
    plan = adapter.plan(survey, handset)
    parts = services.cache.parts(delivery, plan.key) if delivery else None
    return plan.key, await adapter.apply(survey.message, survey, plan, parts)


def is_wanted(services: Services) -> bool:
    """Whether some chain adapts messages, and there is room for one more early conversion."""
    return services.settings.conversion_hold is not None and services.background.has_room


async def hold(services: Services, message_id: str, transaction: Transaction) -> None:
    """Put off the notifications of known handsets, in the commit that stores a slow message."""
    store, now = services.store, services.clock.now()
    if seconds := services.settings.conversion_hold:
        everyone = store.handsets.are_listed  # the directory is asked later
        await store.holds.hold(transaction, message_id, now, seconds, everyone=everyone)


def start(services: Services, message_id: str, recipients: int) -> None:
    """Convert for the commonest handsets of the recipients, and end each hold when that is done."""
    services.background.start(partial(_convert, services, message_id, recipients))


async def _convert(services: Services, message_id: str, recipients: int) -> None:
    store = services.store
    groups = await store.handsets.recipients_by_model(message_id, heavy=recipients > BROADCAST)
    if not (store.handsets.are_listed or any(groups)):
        return
    if (stored := await store.messages.load(message_id)) is None:
        return
    release = partial(store.holds.release, message_id, stored.revision)
    known = list(filter(None, groups)) if services.adapter.is_slow(stored.message.parts) else []
    if recipients > SLICE and (seconds := services.settings.conversion_hold):
        tokens = [token for model in known for token in groups[model]]
        await store.holds.hold_these(tokens, services.clock.now(), seconds)

    async def serve(model: Model) -> None:
        tokens = groups.pop(model)
        try:
            await _convert_for(services, stored.message, model, tokens[0])
        except Exception as error:  # the GET will try for itself
            log.warning("%s could not be converted ahead of its GET: %r", message_id, error)
        await release(tokens)

    await release(groups.pop(None, ()))
    await asyncio.gather(*map(serve, known[:_MOST_EARLY_MODELS]))
    # Rarer models come last, as they mostly share a copy with a common one.
    await release([token for tokens in groups.values() for token in tokens])


async def _convert_for(services: Services, message: Message, model: Model, token: str) -> None:
    if delivery := await services.store.deliveries.find(token):
        handset = await services.recogniser.capabilities(HandsetHeaders(*model))
        await fit(services, await services.adapter.survey(message), handset, delivery)

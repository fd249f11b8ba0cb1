"""Tells the cache which copies the rest of a message's recipients will need."""

from collections import Counter

from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs.message import Message
from proxylets.services.bundle import Services
from store.cache.forecast import Forecast
from store.terms import BROADCAST

_MOST_MODELS = 200


async def forecast_plans(services: Services, message: Message, forecast: Forecast) -> None:
    store, adapter = services.store, services.adapter
    await store.database.flush()  # so that those who have just fetched are not counted
    heavy = forecast.waiting > BROADCAST
    models = await store.handsets.awaiting(message.message_id, _MOST_MODELS, heavy=heavy)
    if models:
        survey, plans = await adapter.survey(message), Counter[str]()
        for model, count in models:
            handset = await services.recogniser.capabilities(HandsetHeaders(*model))
            plans[adapter.plan(survey, handset).key] += count
        forecast.expect(plans)

"""Fits a retrieved message to the handset, and starts slow conversions at submission."""

import asyncio
from functools import partial

from adaptation.adapter import Adapted
from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, Part
from mmscodecs.operations import Accepted, Replace
from proxylets.common.handsets import recognise
from proxylets.engine.exchange import Exchange, Retrieval
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.settings.units import Interval, Section
from store.messages.deliveries import Delivery

_MOST_EARLY_MODELS = 20


class ContentAdaptor(Proxylet):
    """Transcodes a retrieved message to fit the handset."""

    class Options(Section):
        wait: Interval = 45
        """How long a GET waits for a sound or a video, before it is told to try again."""

    async def on_response(self, exchange: Exchange) -> Verdict:
        reply, retrieval = exchange.reply, exchange.retrieval
        if isinstance(reply, Message) and retrieval:
            await self._fit(exchange, reply, retrieval)
        elif isinstance(reply, Accepted) and self.services.adapter.is_slow(_new_parts(exchange)):
            self.services.background.add(partial(self._convert_early, reply.message_id))
        return PROCEED

    async def _fit(self, exchange: Exchange, message: Message, retrieval: Retrieval) -> None:
        handset = await recognise(self.services, exchange, retrieval)
        slow = self.services.adapter.is_slow(message.parts)
        # A slow result is kept whatever the rules say, for the handset that has to come back.
        work = self._adapt(message, handset, retrieval.delivery, slow or retrieval.selected)
        try:
            plan, adapted = await (asyncio.wait_for(work, self.options.wait) if slow else work)
        except TimeoutError:
            raise Refusal(Problem.TEMPORARY, "the message is still being converted") from None
        exchange.reply, retrieval.lasting = adapted
        exchange.notes["plan"] = retrieval.plan = plan

    async def _adapt(
        self, message: Message, handset: Capabilities, delivery: Delivery, keep_parts: bool
    ) -> tuple[str, Adapted]:
        adapter = self.services.adapter
        survey = await adapter.survey(message)
        plan = adapter.plan(survey, handset)
        parts = self.services.cache.parts(delivery, plan.key) if keep_parts else None
        return plan.key, await adapter.apply(message, survey, plan, parts)

    async def _convert_early(self, message_id: str) -> None:
        store = self.services.store
        models = await store.handsets.among(message_id, _MOST_EARLY_MODELS, heavy=True)
        known = [(model, token) for model, token in models if model]
        stored = await store.messages.load(message_id) if known else None
        for model, token in known:
            if stored and (delivery := await store.deliveries.find(token)):
                handset = await self.services.recogniser.capabilities(HandsetHeaders(*model))
                await self._adapt(stored.message, handset, delivery, keep_parts=True)


def _new_parts(exchange: Exchange) -> tuple[Part, ...]:
    if exchange.submission:
        return exchange.submission.message.parts
    return (exchange.request.parts or ()) if isinstance(exchange.request, Replace) else ()

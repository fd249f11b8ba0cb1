"""Fits a retrieved message to the handset."""

import asyncio
from contextlib import suppress

from adaptation.adapter import Adapted
from adaptation.handsets.capabilities import Capabilities
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.operations import Acknowledge, Submit
from proxylets.common.converting import fit
from proxylets.common.handsets import recognise
from proxylets.engine.exchange import ORIGINAL, Exchange, Retrieval
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.settings.units import Interval, Section
from store.messages.deliveries import Delivery

# Android waits 60 s for an answer, and tries three times.
_MOST_WAITS = 2
_FRAMES_WITHIN = 12


class ContentAdaptor(Proxylet):
    """Transcodes a retrieved message to fit the handset."""

    passes_over = (Submit, Acknowledge)

    class Options(Section):
        wait: Interval = 45
        """How long a GET waits for a sound or a video. The first that waits in vain is told to
        try again, and the second gets frames and a link."""

    async def on_response(self, exchange: Exchange) -> Verdict:
        message, retrieval, services = exchange.reply, exchange.retrieval, self.services
        if not (retrieval and isinstance(message, Message)):
            return PROCEED
        handset = retrieval.handset or await recognise(services, exchange, retrieval)
        plan = ORIGINAL
        if not services.adapter.passes(message, handset):
            plan, (exchange.reply, retrieval.lasting) = await self._fit(message, handset, retrieval)
        exchange.notes["plan"] = retrieval.plan = plan
        return PROCEED

    async def _fit(
        self, message: Message, handset: Capabilities, retrieval: Retrieval
    ) -> tuple[str, Adapted]:
        services, adapter, delivery = self.services, self.services.adapter, retrieval.delivery
        if not adapter.is_slow(message.parts):
            survey = await adapter.survey(message)
            return await fit(services, survey, handset, delivery if retrieval.selected else None)
        wait = self.options.wait
        # A slow result is kept whatever the rules say, for the handset that has to come back.
        with suppress(TimeoutError):
            async with asyncio.timeout(max(wait - retrieval.waited, wait / 50)):
                return await fit(services, await adapter.survey(message), handset, delivery)
        return await self._instead(message, handset, delivery)

    async def _instead(
        self, message: Message, handset: Capabilities, delivery: Delivery
    ) -> tuple[str, Adapted]:
        """Ask the handset to come back while it still will, and then send what is quick."""
        adapter = self.services.adapter
        if await self.services.store.holds.count_wait(delivery.token) >= _MOST_WAITS:
            with suppress(TimeoutError):
                async with asyncio.timeout(_FRAMES_WITHIN):
                    survey = adapter.hurried(await adapter.survey(message))
                    return await fit(self.services, survey, handset, delivery)
        raise Refusal(Problem.TEMPORARY, "the message is still being converted")

"""Fits a retrieved message to the handset."""

from time import perf_counter

from adaptation.capabilities import Capabilities
from adaptation.uaprof import profile_url
from mmscodecs.message import Message
from mmscodecs.text import one_line
from proxylets.exchange import Exchange, Retrieval
from proxylets.proxylet import PROCEED, Proxylet, Verdict
from store.handsets import Model

_LONGEST = 500


class ContentAdaptor(Proxylet):
    async def on_response(self, exchange: Exchange) -> Verdict:
        message, retrieval = exchange.reply, exchange.retrieval
        if not isinstance(message, Message) or retrieval is None:
            return PROCEED
        adapter, handset = self.services.adapter, await self.handset(exchange, retrieval)
        started = perf_counter()
        survey = await adapter.survey(message)
        plan = adapter.plan(survey, handset)
        parts = self.services.cache.parts(retrieval.delivery) if retrieval.selected else None
        exchange.reply, retrieval.lasting = await adapter.apply(message, survey, plan, parts)
        exchange.notes["plan"] = retrieval.plan = plan.key
        retrieval.seconds = perf_counter() - started
        return PROCEED

    async def handset(self, exchange: Exchange, retrieval: Retrieval) -> Capabilities:
        """Settled once, so that a profile which arrives late cannot change it half way."""
        if retrieval.handset is None:
            profiles, delivery = self.services.profiles, retrieval.delivery
            url, user_agent = profile_url(exchange.headers), exchange.headers.get("User-Agent", "")
            seen = (delivery.last_profile, delivery.last_user_agent)
            if (url, user_agent) != seen and delivery.recipient:
                model = Model(one_line(url)[:_LONGEST], one_line(user_agent)[:_LONGEST])
                if model != seen:
                    self.services.store.handsets.seen(delivery.recipient, model)
            retrieval.handset = profiles.known(url) or await profiles.capabilities(url)
        return retrieval.handset

    async def plan_key(self, message: Message, handset: Capabilities) -> str:
        adapter = self.services.adapter
        return adapter.plan(await adapter.survey(message), handset).key

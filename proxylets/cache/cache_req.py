"""Answers a retrieval from the cache: with an encoded copy, or failing that with its parent."""

from time import monotonic

from mmscodecs.operations import Acknowledge, Retrieve, Submit
from proxylets.cache.names import alias_name, copy_name
from proxylets.common.handsets import recognise
from proxylets.common.lookup import find_retrieval, record_when_sent
from proxylets.common.mm1 import retrieve_conf
from proxylets.engine.exchange import ORIGINAL, Exchange, Retrieval
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Responders, Verdict


class CacheRequest(Proxylet):
    """Answers a retrieval from the cache, if it can."""

    passes_over = (Submit, Acknowledge)

    def join(self, responders: Responders) -> None:
        self._adapts = "content_adaptor" in responders.names
        self._chain = responders.fingerprint

    async def on_request(self, exchange: Exchange) -> Verdict:
        request, services = exchange.request, self.services
        if not isinstance(request, Retrieve):
            return PROCEED
        retrieval = await find_retrieval(services, exchange, request.token)
        result, verdict = "miss", PROCEED
        if services.cache.selects(retrieval.delivery):
            retrieval.selected = True
            if copy := await self._find_copy(exchange, retrieval):
                exchange.response = retrieve_conf(services, exchange, retrieval, copy)
                services.cache.served(retrieval.delivery, alias_name(self._chain, retrieval))
                result, verdict = "hit", FINISH
            elif retrieval.original:
                exchange.reply = retrieval.original
                result, verdict = "parent", RESPOND
        if verdict is not PROCEED:
            record_when_sent(services, exchange, retrieval.delivery)
        services.metrics.cache_requests[result,].value += 1
        exchange.notes["cache"] = result
        return verdict

    async def _find_copy(self, exchange: Exchange, retrieval: Retrieval) -> bytes | None:
        cache, delivery = self.services.cache, retrieval.delivery
        handset = await recognise(self.services, exchange, retrieval) if self._adapts else None
        alias = alias_name(self._chain, retrieval)
        if copy := await cache.copy_by_alias(delivery, alias):
            return copy
        retrieval.original = await cache.parent(delivery)
        name = alias
        if retrieval.original:
            plan = ORIGINAL
            adapter = self.services.adapter
            if handset and not adapter.passes(retrieval.original, handset):
                plan = adapter.plan(await adapter.survey(retrieval.original), handset).key
            name = copy_name(self._chain, plan)
            if copy := await cache.copy(delivery, name, alias):
                return copy
        work = cache.single_flight.join(delivery, name)
        if work.leading:
            retrieval.shared_work = work
            return None
        # If the leader fails, those who waited each do the work themselves.
        started = monotonic()
        copy = await work.wait()
        retrieval.waited = monotonic() - started
        return copy

    def on_end(self, exchange: Exchange) -> None:
        if exchange.retrieval and exchange.retrieval.shared_work:
            exchange.retrieval.shared_work.finish()

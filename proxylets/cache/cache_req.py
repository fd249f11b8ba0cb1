"""Answers a retrieval from the cache: with an encoded copy, or failing that with its parent."""

from mmscodecs.operations import Retrieve
from proxylets.common.lookup import find_retrieval, record_when_sent
from proxylets.content_adaptor import ContentAdaptor
from proxylets.engine.chain import Context
from proxylets.engine.exchange import ORIGINAL, Exchange, Retrieval
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Verdict
from proxylets.mm1_codec import retrieve_conf


class CacheRequest(Proxylet):
    def join(self, context: Context) -> None:
        self._adaptor = context.responder(ContentAdaptor)
        self._chain = context.fingerprint

    async def on_request(self, exchange: Exchange) -> Verdict:
        request, services = exchange.request, self.services
        if not isinstance(request, Retrieve):
            return PROCEED
        retrieval = await find_retrieval(services, exchange, request.token)
        result, verdict = "miss", PROCEED
        if services.cache.selects(retrieval.delivery):
            retrieval.selected = True
            if copy := await self._find_copy(exchange, retrieval):
                exchange.response = retrieve_conf(services, retrieval, copy)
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
        handset = await self._adaptor.handset(exchange, retrieval) if self._adaptor else None
        alias = alias_name(self._chain, retrieval)
        if copy := await cache.copy_by_alias(delivery, alias):
            return copy
        retrieval.original = await cache.parent(delivery)
        name = alias
        if retrieval.original:
            plan = ORIGINAL
            if self._adaptor and handset:
                plan = await self._adaptor.plan_key(retrieval.original, handset)
            name = copy_name(self._chain, plan)
            if copy := await cache.copy(delivery, name, alias):
                return copy
        flight = cache.flights.board(delivery, name)
        if flight.leading:
            retrieval.flight, exchange.on_end = flight, flight.land
            return None
        # If the leader fails, those who waited each do the work themselves.
        return await flight.wait()


def alias_name(chain: str, retrieval: Retrieval) -> str:
    return f"{chain}?{retrieval.handset.key if retrieval.handset else ''}"


def copy_name(chain: str, plan: str) -> str:
    return f"{chain}/{plan}"

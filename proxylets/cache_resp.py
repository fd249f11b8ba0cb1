"""Keeps the encoded copy of a message that a rule selects, and its parent."""

from proxylets import precache
from proxylets.cache_req import alias_name, copy_name
from proxylets.chain import Context
from proxylets.exchange import Exchange
from proxylets.proxylet import PROCEED, Proxylet, Verdict
from store.cache.cache import Copy


class CacheResponse(Proxylet):
    def join(self, context: Context) -> None:
        self._context, self._chain = context, context.fingerprint

    async def on_response(self, exchange: Exchange) -> Verdict:
        retrieval = exchange.retrieval
        if retrieval is None:
            precache.consider(self.services, self._context, exchange)
        if not (retrieval and retrieval.selected and retrieval.original and retrieval.copy):
            return PROCEED
        copy = None
        if retrieval.lasting:
            name, alias = copy_name(self._chain, retrieval.plan), alias_name(self._chain, retrieval)
            copy = Copy(name, alias, retrieval.copy, retrieval.seconds)
        self.services.cache.keep(retrieval.delivery, retrieval.original, copy)
        if retrieval.flight:
            retrieval.flight.land(retrieval.copy)
        return PROCEED

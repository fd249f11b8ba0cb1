"""Keeps the encoded copy of a message that a rule selects, and its parent."""

from functools import partial

from mmscodecs.operations import Acknowledge
from proxylets.cache import precache
from proxylets.cache.forecast import forecast_plans
from proxylets.cache.names import alias_name, copy_name
from proxylets.engine.exchange import ORIGINAL, Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Responders, Verdict
from store.cache.cache import LOAD_SECONDS_PER_BYTE, Copy


class CacheResponse(Proxylet):
    """Keeps the encoded copy of a message that a cache rule selects."""

    passes_over = (Acknowledge,)

    def join(self, responders: Responders) -> None:
        self._responders, self._chain = responders, responders.fingerprint

    async def on_response(self, exchange: Exchange) -> Verdict:
        retrieval = exchange.retrieval
        if retrieval is None:
            precache.consider(self.services, self._responders, exchange)
        if not (retrieval and retrieval.selected and retrieval.original and retrieval.copy):
            return PROCEED
        copy = None
        if retrieval.lasting:
            name, alias = copy_name(self._chain, retrieval.plan), alias_name(self._chain, retrieval)
            # Its converted parts are cached apart, so losing it costs only the encoding.
            copy = Copy(name, alias, retrieval.copy, len(retrieval.copy) * LOAD_SECONDS_PER_BYTE)
        self.services.cache.keep(retrieval.delivery, retrieval.original, copy)
        if retrieval.plan != ORIGINAL and (
            forecast := self.services.cache.open_forecast(retrieval.delivery)
        ):
            self.services.background.add(
                partial(forecast_plans, self.services, retrieval.original, forecast)
            )
        if retrieval.shared_work:
            retrieval.shared_work.finish(retrieval.copy)
        return PROCEED

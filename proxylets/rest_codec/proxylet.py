"""The proxylet. It only recognises its requests: the rest is loaded with the first of them."""

from mmscodecs.operations import Acknowledge, Retrieve
from mmscodecs.rest import PATH_MARK
from proxylets.engine.exchange import Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict


class RestCodec(Proxylet):
    """Decodes an application's request to the REST API, and answers it in JSON."""

    passes_over = (Retrieve, Acknowledge)

    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.wire is None and PATH_MARK in exchange.path:
            from proxylets.rest_codec.calls import decode

            await decode(self.services, exchange)
        return PROCEED

    async def on_response(self, exchange: Exchange) -> Verdict:
        if PATH_MARK in exchange.path:
            from proxylets.rest_codec.calls import answer

            await answer(self.services, exchange)
        return PROCEED

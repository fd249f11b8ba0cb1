from proxylets.exchange import Exchange
from proxylets.proxylet import PROCEED, Proxylet, Verdict


class CreditCheck(Proxylet):
    async def on_request(self, exchange: Exchange) -> Verdict:
        return PROCEED

    async def on_response(self, exchange: Exchange) -> Verdict:
        return PROCEED

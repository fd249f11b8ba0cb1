"""Who sends a request, for proxylets that may stand where no gate has said so."""

from mmscodecs.operations import Forward, Submit, Supersede
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from store.terms import Interface

SENDING = (Submit, Forward, Supersede)


async def sender_of(services: Services, exchange: Exchange) -> str:
    """The caller, or else whom the sources of identity take the handset for, or nothing."""
    if exchange.caller:
        return exchange.caller.address
    if exchange.interface is Interface.MM1:
        return await services.identity.if_known(exchange)
    return ""

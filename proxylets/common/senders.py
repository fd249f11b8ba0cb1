"""Who sends a request, for proxylets that may stand where no gate has said so."""

from mmscodecs.operations import Forward, Submit, Supersede
from proxylets.engine.exchange import Exchange
from proxylets.settings.root import Settings
from proxylets.settings.units import within
from store.terms import Interface

SENDING = (Submit, Forward, Supersede)


def vouched_for(settings: Settings, exchange: Exchange) -> str:
    """The identity header as it is written, if a trusted gateway gave it, and just once."""
    values = exchange.headers.getall(settings.identity.header, [])
    trusted = len(values) == 1 and within(exchange.peer, settings.identity.trusted_proxies)
    return values[0] if trusted else ""


def sender_of(settings: Settings, exchange: Exchange) -> str | None:
    if exchange.caller:
        return exchange.caller.address
    if exchange.interface is Interface.MM1:
        return settings.numbering.rules.normalise(vouched_for(settings, exchange))
    return None

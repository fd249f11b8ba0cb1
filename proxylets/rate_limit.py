"""How often one sender may submit."""

from mmscodecs.operations import Acknowledge, MmboxUpload, Retrieve
from proxylets.common.senders import SENDING, sender_of
from proxylets.engine.exchange import Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.settings.units import Count, Section
from store.terms import OF_VASPS, Interface

USUAL_PER_MINUTE = 60
_SUBMITS = (*SENDING, MmboxUpload)


class RateLimit(Proxylet):
    """Limits how often one sender may submit."""

    passes_over = (Retrieve, Acknowledge)

    class Options(Section):
        per_minute: Count | None = None
        """Submits by one sender. If not given, 60, and VASPs are exempt."""

    async def on_request(self, exchange: Exchange) -> Verdict:
        interface = exchange.interface
        if not isinstance(exchange.request, _SUBMITS) or interface is Interface.MM4:
            return PROCEED
        given = self.options.per_minute
        if given or interface not in OF_VASPS:
            if caller := exchange.caller:
                sender = caller.origin if caller.vasp else caller.address
            else:
                sender = await sender_of(self.services, exchange)
            # The interface is in the key, so that a mail's From cannot spend a subscriber's turn.
            key = f"rate_limit {given} {interface} {(sender or exchange.peer).lower()}"
            self.services.rates.spend(key, given or USUAL_PER_MINUTE)
        return PROCEED

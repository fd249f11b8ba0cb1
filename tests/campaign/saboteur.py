"""A proxylet that breaks a promise, for the checker to find."""

from mmscodecs.operations import Accepted, Cancel, Replace
from proxylets import api


class OnlySaysYes(api.Proxylet):
    async def on_request(self, exchange):
        if not isinstance(exchange.request, Replace | Cancel):
            return api.PROCEED
        exchange.reply = Accepted(exchange.request.message_id, "")
        return api.RESPOND

"""Who the handset is, and whether that subscriber is served."""

from functools import lru_cache, partial

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.operations import Acknowledge, CancelAnswer, Retrieve
from proxylets.common.lookup import find_retrieval
from proxylets.engine.exchange import Caller, Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.services.bundle import Services
from proxylets.settings.units import Section, within
from store.messages.mmbox import KEPT
from store.terms import HANDSET, Interface


class AccessControl(Proxylet):
    """Names the handset's subscriber as the caller, and refuses one who is not served."""

    class Options(Section):
        anonymous_retrieval: bool = True
        """Whether a content location alone is enough, when the gateway names nobody."""

    def __init__(self, services: Services, options: Options | None = None) -> None:
        super().__init__(services, options)
        identity = services.settings.identity
        self._header = identity.header
        self._trusts = lru_cache(1024)(partial(within, networks=identity.trusted_proxies))
        self._numbering = services.settings.numbering.rules
        self._subscribers = services.store.subscribers

    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.interface is not Interface.MM1:
            return PROCEED
        request = exchange.request
        is_answer = isinstance(request, Acknowledge | CancelAnswer)
        if number := self._identify(exchange):
            exchange.caller = Caller(number, HANDSET)
        elif not (
            self.options.anonymous_retrieval and (is_answer or isinstance(request, Retrieve))
        ):
            raise Refusal(Problem.UNIDENTIFIED, self._why_unknown(exchange))
        if isinstance(request, Retrieve):
            delivery = (await find_retrieval(self.services, exchange, request.token)).delivery
            if not number and delivery.state in KEPT:  # its location lasts too long to be a secret
                raise Refusal(Problem.UNIDENTIFIED, self._why_unknown(exchange))
            if number and number != delivery.recipient:
                raise Refusal(Problem.NOT_YOURS, f"the message is not for {number}")
            number = delivery.recipient
            objection = await self._subscribers.objection_to(number, delivery.subscriber_state)
        elif is_answer:
            return PROCEED  # whoever has had the message may say so
        elif await self.services.router.route(number) != HANDSET:
            objection = "not of this network"
        else:
            objection = (await self._subscribers.objections([number])).get(number)
        if objection:
            raise Refusal(Problem.DENIED, f"{number} is {objection}")
        return PROCEED

    def _identify(self, exchange: Exchange) -> str:
        values = exchange.headers.getall(self._header, ())
        if not values or not self._trusts(exchange.peer):
            return ""
        if len(values) > 1:
            # One is the gateway's, and the other is the handset's own claim.
            raise Refusal(Problem.UNIDENTIFIED, f"{self._header} is given more than once")
        number = self._numbering.normalise(values[0])
        if not number or not self._numbering.is_number(number):
            reason = f"{self._header} {excerpt(values[0])} is not a phone number"
            raise Refusal(Problem.UNIDENTIFIED, reason)
        return number

    def _why_unknown(self, exchange: Exchange) -> str:
        if self._header in exchange.headers:
            return f"{exchange.peer} is not in identity.trusted_proxies"
        return f"the request has no {self._header} header"

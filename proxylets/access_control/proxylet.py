"""Who the handset is, and whether that subscriber is served."""

from contextlib import suppress

from mmscodecs.errors import Problem, Refusal
from mmscodecs.operations import Acknowledge, CancelAnswer, Retrieve
from proxylets.common.lookup import find_retrieval
from proxylets.engine.exchange import Caller, Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.services.bundle import Services
from proxylets.services.identity.source import Unknown
from proxylets.settings.units import Section
from store.messages.mmbox import KEPT
from store.terms import HANDSET, Interface


class AccessControl(Proxylet):
    """Names the handset's subscriber as the caller, and refuses one who is not served."""

    class Options(Section):
        anonymous_retrieval: bool | None = None
        """Whether a content location alone is enough for a phone that no source knows.

        By default it is, unless phones are known by their addresses.
        """

    def __init__(self, services: Services, options: Options | None = None) -> None:
        super().__init__(services, options)
        self._identity = services.identity
        self._subscribers = services.store.subscribers
        self._admits_unknown = self.options.anonymous_retrieval
        if self._admits_unknown is None:
            sources = services.settings.identity
            # A phone has its personal URL only for posting, and fetches with no secret.
            self._admits_unknown = sources.personal_urls or not sources.goes_by_address

    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.interface is not Interface.MM1:
            return PROCEED
        request, identity, router = exchange.request, self._identity, self.services.router
        is_answer = isinstance(request, (Acknowledge, CancelAnswer))
        if not (number := identity.at_once(exchange)):
            if not (self._admits_unknown and (is_answer or isinstance(request, Retrieve))):
                number = await identity.find(exchange)
            elif identity.has_other_sources:
                with suppress(Unknown):
                    number = await identity.find(exchange)
        if number:
            exchange.caller = Caller(number, HANDSET)
        if isinstance(request, Retrieve):
            delivery = (await find_retrieval(self.services, exchange, request.token)).delivery
            if not number and delivery.state in KEPT:  # its location lasts too long to be a secret
                number = await identity.find(exchange)
            if number and number != delivery.recipient:
                raise Refusal(Problem.NOT_YOURS, f"the message is not for {number}")
            number = delivery.recipient
            objection = await self._subscribers.objection_to(number, delivery.subscriber_state)
        elif is_answer:
            return PROCEED  # whoever has had the message may say so
        elif (router.known(number) or await router.route(number)) != HANDSET:
            objection = "not of this network"
        else:
            objection = (await self._subscribers.objections([number])).get(number)
        if objection:
            raise Refusal(Problem.DENIED, f"{number} is {objection}")
        return PROCEED

"""The one read of the store that every retrieval makes, whichever proxylet needs it first."""

from mmscodecs.errors import Problem, Refusal
from proxylets.exchange import Exchange, Retrieval
from proxylets.proxylet import Services
from store.deliveries import Delivery


async def find_retrieval(services: Services, exchange: Exchange, token: str) -> Retrieval:
    if exchange.retrieval is None:
        exchange.retrieval = Retrieval(await find_available(services, token))
        delivery = exchange.retrieval.delivery
        exchange.notes.update(id=delivery.message_id, to=delivery.recipient)
    return exchange.retrieval


async def find_available(services: Services, token: str) -> Delivery:
    delivery = await services.store.deliveries.find(token)
    if delivery is None:
        raise Refusal(Problem.NOT_FOUND, "there is no such message")
    if not delivery.is_available(services.clock.now()):
        raise gone()
    return delivery


def gone() -> Refusal:
    return Refusal(Problem.NOT_FOUND, "the message has expired or was withdrawn")


def record_when_sent(services: Services, exchange: Exchange, delivery: Delivery) -> None:
    if not delivery.retrieved:
        exchange.on_sent = lambda: services.store.deliveries.retrieved(delivery.token)

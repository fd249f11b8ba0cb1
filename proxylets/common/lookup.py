"""Finding a delivery, once for all the proxylets that need it, and loading its message."""

import asyncio
from functools import partial

from mmscodecs.errors import Problem, Refusal
from proxylets.engine.exchange import Caller, Exchange, Retrieval
from proxylets.services.bundle import Services
from store.messages.deliveries import Delivery
from store.messages.messages import LARGE, Messages, Stored
from store.terms import DEFERRED, WAITING


class NotHere(Refusal):
    """Our store has no message at that content location, or no longer."""

    def __init__(self, reason: str) -> None:
        super().__init__(Problem.NOT_FOUND, reason)


async def find_retrieval(services: Services, exchange: Exchange, token: str) -> Retrieval:
    if exchange.retrieval is None:
        exchange.retrieval = Retrieval(await find_available(services, token))
        delivery = exchange.retrieval.delivery
        exchange.notes.update(id=delivery.message_id, to=delivery.recipient)
    return exchange.retrieval


async def find_available(services: Services, token: str) -> Delivery:
    delivery = await services.store.deliveries.find(token)
    if delivery is None:
        raise NotHere("there is no such message")
    if not delivery.is_available(services.clock.now()):
        raise gone()
    return delivery


def check_recipient(caller: Caller, delivery: Delivery) -> None:
    if caller.address != delivery.recipient:
        raise Refusal(Problem.NOT_YOURS, f"the message is not for {caller.address}")


def gone() -> Refusal:
    return NotHere("the message has expired or was withdrawn")


def record_when_sent(services: Services, exchange: Exchange, delivery: Delivery) -> None:
    if delivery.state in WAITING or not delivery.retrieved:
        note, deferred = services.store.deliveries.downloaded, delivery.state == DEFERRED
        exchange.on_sent = partial(note, delivery.token, services.clock.now(), deferred)


class Loader:
    def __init__(self, messages: Messages) -> None:
        self._messages = messages
        self._loading: dict[tuple[str, int], asyncio.Future[Stored | None]] = {}

    async def load(self, delivery: Delivery) -> Stored:
        """Those who load a large message together share one copy of it."""
        key, load = (delivery.message_id, delivery.revision), self._messages.load
        if delivery.size <= LARGE:
            stored = await load(delivery.message_id, delivery.size, delivery.revision)
        else:
            if key not in self._loading:
                self._loading[key] = asyncio.ensure_future(load(delivery.message_id))
                self._loading[key].add_done_callback(lambda _: self._loading.pop(key))
            stored = await asyncio.shield(self._loading[key])
        if stored is None:
            raise gone()
        return stored

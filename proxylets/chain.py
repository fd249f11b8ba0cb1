"""Running an exchange through a context's request chain and response chain."""

import logging
from collections.abc import Awaitable, Callable, Mapping, Sequence
from hashlib import sha256
from time import perf_counter
from typing import NamedTuple, TypeVar

from mmscodecs.errors import Problem, Refusal
from proxylets.exchange import Exchange, Response
from proxylets.metrics import Cell
from proxylets.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Services, Verdict
from store.database import StoreError

Kind = TypeVar("Kind", bound=Proxylet)
Named = Sequence[tuple[str, Proxylet]]
log = logging.getLogger(__name__)
_NOBODY_ANSWERS = Refusal(Problem.UNSUPPORTED, "no proxylet of this chain answers such a request")
_NOT_HERE = Response.plain(404, "nothing is served here")


class _Step(NamedTuple):
    name: str
    run: Callable[[Exchange], Awaitable[Verdict]]
    seconds: Cell


class Context:
    def __init__(self, services: Services, request: Named, response: Named) -> None:
        self._responders = [proxylet for _, proxylet in response]
        self.fingerprint = sha256(
            repr([(name, proxylet.options) for name, proxylet in response]).encode()
        ).hexdigest()[:6]
        """Contexts share cached copies only if their response chains are alike."""
        spent = services.metrics.proxylet_seconds
        self._request = [_Step(name, p.on_request, spent[name,]) for name, p in request]
        self._response = [_Step(name, p.on_response, spent[name,]) for name, p in response]
        for _, proxylet in (*request, *response):
            proxylet.join(self)

    def responder(self, kind: type[Kind]) -> Kind | None:
        """The response chain's proxylet of that class."""
        return next((p for p in self._responders if isinstance(p, kind)), None)

    async def run(self, exchange: Exchange) -> Response:
        try:
            verdict = await _walk(self._request, exchange)
            if verdict is PROCEED and exchange.reply is None and exchange.request is not None:
                exchange.reply = _NOBODY_ANSWERS
            if verdict is not FINISH:
                await self.respond(exchange)
        finally:
            if exchange.on_end:
                exchange.on_end()
        return exchange.response or _last_resort(exchange)

    async def respond(self, exchange: Exchange) -> None:
        """Run the response chain alone."""
        await _walk(self._response, exchange)


async def _walk(steps: list[_Step], exchange: Exchange) -> Verdict:
    started = perf_counter()
    for name, run, seconds in steps:
        try:
            verdict = await run(exchange)
            if verdict is not PROCEED and verdict is not RESPOND and verdict is not FINISH:
                raise TypeError(f"it returned {verdict!r}, which is no verdict")
        except Exception as error:
            exchange.reply, exchange.notes["by"] = _as_refusal(name, error), name
            exchange.response = exchange.on_sent = None
            verdict = RESPOND
        ended = perf_counter()
        seconds.value += ended - started
        started = ended
        if verdict is not PROCEED:
            return verdict
    return PROCEED


def _as_refusal(name: str, error: Exception) -> Refusal:
    if isinstance(error, Refusal):
        return error.with_traceback(None)
    if isinstance(error, StoreError):
        log.error("%s cannot use the store: %s", name, error)
        return Refusal(Problem.TEMPORARY, "the store is unavailable; try again later")
    log.error("proxylet %s failed", name, exc_info=error)
    return Refusal(Problem.TEMPORARY, "an internal error; try again later")


def _last_resort(exchange: Exchange) -> Response:
    """The response chain failed, or wrote nothing."""
    exchange.on_sent = None
    if not isinstance(exchange.reply, Refusal):
        if exchange.interface is None:
            return _NOT_HERE
        exchange.reply = Refusal(Problem.TEMPORARY, "the response chain wrote no response")
    if exchange.encode_refusal:
        return exchange.encode_refusal(exchange, exchange.reply)
    temporary = exchange.reply.problem is Problem.TEMPORARY
    return Response.plain(503 if temporary else 403, exchange.reply.reason)


class Chains:
    """Every context, by path prefix."""

    def __init__(self, services: Services, contexts: Mapping[str, Context]) -> None:
        self._contexts = sorted(contexts.items(), key=lambda pair: -len(pair[0]))
        self._events = services.events
        self._requests = services.metrics.requests

    async def run(self, exchange: Exchange) -> Response:
        started = perf_counter()
        response = _NOT_HERE
        for prefix, context in self._contexts:
            if exchange.path.startswith(prefix):
                response = await context.run(exchange)
                break
        self._record(exchange, response, perf_counter() - started)
        return response

    def _record(self, exchange: Exchange, response: Response, seconds: float) -> None:
        notes, reply = exchange.notes, exchange.reply
        event = type(exchange.request).__name__.lower() if exchange.request else "request"
        interface = exchange.interface.name if exchange.interface else "none"
        outcome = "ok" if response.status < 400 else str(response.status)
        if isinstance(reply, Refusal):
            outcome = reply.problem.name.lower()
            notes["reason"], notes["peer"] = reply.reason, exchange.peer
        notes["ms"] = round(seconds * 1000, 1)
        self._requests[interface, event, outcome].value += 1
        self._events.write(event, {"via": interface, "outcome": outcome, **notes})

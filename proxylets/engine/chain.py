"""Running an exchange through a context's request chain and response chain."""

from collections.abc import Mapping, Sequence
from hashlib import sha256
from time import perf_counter
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from proxylets.engine import hooks
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Responders, Verdict
from proxylets.services.bundle import Services
from proxylets.services.metrics import Cell

Named = Sequence[tuple[str, Proxylet]]
_NOBODY_ANSWERS = Refusal(Problem.UNSUPPORTED, "no proxylet of this chain answers such a request")
_NOT_HERE = Response.plain(404, "nothing is served here")


class _Step(NamedTuple):
    name: str
    run: hooks.Run
    seconds: Cell


class Context:
    """A request chain and a response chain."""

    def __init__(self, services: Services, request: Named, response: Named) -> None:
        spent = services.metrics.proxylet_seconds
        self._request = [
            _Step(name, hooks.request_step(name, p, request[place + 1 :]), spent[name,])
            for place, (name, p) in enumerate(request)
            if p.has("on_request")
        ]
        self._response = [
            _Step(name, hooks.step(name, p, "on_response"), spent[name,])
            for name, p in response
            if p.has("on_response")
        ]
        if streamed := [(name, p, spent[name,]) for name, p in request if p.has("on_chunk")]:
            name, _, seconds = streamed[0]
            self._request.insert(0, _Step(name, hooks.streaming(streamed), seconds))
        everyone = {id(p): (name, p) for name, p in (*request, *response)}.values()
        self._starting = [(name, p.on_start) for name, p in everyone if p.has("on_start")]
        self._ending = [(name, p.on_end) for name, p in everyone if p.has("on_end")]
        names = tuple(name for name, _ in response)
        responders = Responders(names, _fingerprint(response), self.respond)
        for _, proxylet in everyone:
            proxylet.join(responders)

    async def run(self, exchange: Exchange) -> Response:
        if self._starting:
            hooks.tell(self._starting, exchange)
        try:
            verdict = await _walk(self._request, exchange)
            if verdict is PROCEED and exchange.reply is None and exchange.request is not None:
                exchange.reply = _NOBODY_ANSWERS
            if verdict is not FINISH:
                await _walk(self._response, exchange)
            exchange.response = response = exchange.response or _last_resort(exchange)
        finally:
            hooks.tell(self._ending, exchange)
        return response

    async def respond(self, exchange: Exchange) -> None:
        """Run the response chain alone."""
        await _walk(self._response, exchange)


def _fingerprint(chain: Named) -> str:
    # The module of a proxylet from a file is named after its code.
    described = [(name, type(p).__module__, p.options) for name, p in chain]
    return sha256(repr(described).encode()).hexdigest()[:6]


async def _walk(steps: list[_Step], exchange: Exchange) -> Verdict:
    started = perf_counter()
    for name, run, seconds in steps:
        try:
            verdict = await run(exchange)
            if verdict is not PROCEED and verdict is not RESPOND and verdict is not FINISH:
                raise TypeError(f"it returned {verdict!r}, which is no verdict")
        except Exception as error:
            exchange.reply = hooks.as_refusal(name, error)
            exchange.notes["by"] = exchange.notes.pop(hooks.STREAM_REFUSER, name)
            exchange.response = exchange.on_sent = None
            verdict = RESPOND
        ended = perf_counter()
        seconds.value += ended - started
        started = ended
        if verdict is not PROCEED:
            return verdict
    return PROCEED


def _last_resort(exchange: Exchange) -> Response:
    """The response chain failed, or wrote nothing."""
    exchange.on_sent = None
    if not isinstance(exchange.reply, Refusal):
        if exchange.interface is None:
            return _NOT_HERE
        exchange.reply = Refusal(Problem.TEMPORARY, "the response chain wrote no response")
    if exchange.wire:
        return exchange.wire.refuse(exchange, exchange.reply)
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

"""Running an exchange through a context's request chain and response chain."""

from collections.abc import Awaitable, Callable, Mapping, Sequence
from hashlib import sha256
from time import perf_counter
from typing import NamedTuple, TypeVar

from mmscodecs.errors import Problem, Refusal
from proxylets.engine import hooks
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Services, Verdict
from proxylets.services.metrics import Cell

Kind = TypeVar("Kind", bound=Proxylet)
Named = Sequence[tuple[str, Proxylet]]
Answer = Callable[[Exchange], Awaitable[Response]]
_NOBODY_ANSWERS = Refusal(Problem.UNSUPPORTED, "no proxylet of this chain answers such a request")
_NOT_HERE = Response.plain(404, "nothing is served here")


class _Step(NamedTuple):
    name: str
    run: hooks.Run
    seconds: Cell


class Context:
    def __init__(self, services: Services, request: Named, response: Named) -> None:
        self._responders = [proxylet for _, proxylet in response]
        self.fingerprint = sha256(
            # The module of a proxylet from a file is named after its code.
            repr([(name, type(p).__module__, p.options) for name, p in response]).encode()
        ).hexdigest()[:6]
        """Contexts share cached copies only if their response chains are alike."""
        spent = services.metrics.proxylet_seconds
        self._request, self._response = (
            [
                _Step(name, hooks.step(name, p, hook), spent[name,])
                for name, p in side
                if p.has(hook)
            ]
            for side, hook in ((request, "on_request"), (response, "on_response"))
        )
        if streamed := [(name, p, spent[name,]) for name, p in request if p.has("on_chunk")]:
            name, _, seconds = streamed[0]
            self._request.insert(0, _Step(name, hooks.streaming(streamed), seconds))
        self.run: Answer = self._run
        for _, proxylet in (*request, *response):
            proxylet.join(self)

    def responder(self, kind: type[Kind]) -> Kind | None:
        """The response chain's proxylet of that class."""
        return next((p for p in self._responders if isinstance(p, kind)), None)

    def excuse(self, name: str, excused: Callable[[Exchange, Refusal], Awaitable[bool]]) -> None:
        """Let a request go on past those refusals of that proxylet which `excused` picks."""

        def lenient(step: _Step) -> _Step:
            async def run(exchange: Exchange) -> Verdict:
                try:
                    return await step.run(exchange)
                except Refusal as refusal:
                    if hooks.STREAM_REFUSER in exchange.notes or not await excused(
                        exchange, refusal
                    ):
                        raise
                    return PROCEED

            return step._replace(run=run)

        self._request = [lenient(step) if step.name == name else step for step in self._request]

    def surround(self, watch: Callable[[Exchange, Answer], Awaitable[Response]]) -> None:
        """Hand `watch` each exchange, with the means to run both chains on it."""
        inner = self.run
        self.run = lambda exchange: watch(exchange, inner)

    async def _run(self, exchange: Exchange) -> Response:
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

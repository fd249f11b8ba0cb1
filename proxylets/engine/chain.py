"""Running an exchange through a context's request chain and response chain."""

import logging
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache, partial
from hashlib import sha256
from time import perf_counter
from types import NoneType
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from mmscodecs.operations import Accepted, Deleted, Reply
from proxylets.engine import hooks, refusals
from proxylets.engine.exchange import BodyError, Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, RESPOND, Proxylet, Responders, Verdict
from proxylets.services.bundle import Services
from proxylets.services.metrics import TOO_LATE, Cell, Endings
from store.terms import Interface

log = logging.getLogger(__name__)
Named = Sequence[tuple[str, Proxylet]]
Runs = Sequence[tuple[str, hooks.Run]]
_DONE = (Accepted, Deleted)
_BEFORE_THE_MAIL = ("AUTH", "RCPT")
_NOBODY_ANSWERS = Refusal(Problem.UNSUPPORTED, "no proxylet of this chain answers such a request")
_NOT_HERE = Response.plain(404, "nothing is served here")


@dataclass(slots=True)
class _Step:
    name: str
    run: hooks.Run
    seconds: Cell
    endings: Endings
    passes_over: frozenset[type]


class _Chain(NamedTuple):
    steps: list[_Step]
    walked_through: Cell


def _chain(services: Services, context: str, side: str, named: Named, runs: Runs) -> _Chain:
    metrics, names = services.metrics, tuple(name for name, _ in named)
    endings = partial(metrics.verdicts.endings, context, side)
    steps = [
        _Step(
            name,
            run,
            metrics.proxylet_seconds[name,],
            endings(names[: names.index(name)]),
            frozenset(dict(named)[name].passes_over),
        )
        for name, run in runs
    ]
    return _Chain(steps, endings(names)["", ""])


class Context:
    """A request chain and a response chain. `title` labels its counts."""

    def __init__(
        self, services: Services, request: Named, response: Named, title: str = "main"
    ) -> None:
        spent = services.metrics.proxylet_seconds
        inward = [
            (name, hooks.request_step(name, p, request[place + 1 :]))
            for place, (name, p) in enumerate(request)
            if p.has("on_request")
        ]
        if streamed := [(name, p, spent[name,]) for name, p in request if p.has("on_chunk")]:
            inward.insert(0, (streamed[0][0], hooks.streaming(streamed)))
        outward = [
            (n, hooks.step(n, p, "on_response")) for n, p in response if p.has("on_response")
        ]
        self._request = _chain(services, title, "request", request, inward)
        self._response = _chain(services, title, "response", response, outward)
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
                await _walk(self._response, exchange, _carried_out(exchange))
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


def _carried_out(exchange: Exchange) -> Reply | None:
    """The answer, if it tells of a change that has been committed."""
    done = isinstance(exchange.reply, _DONE) and exchange.method not in _BEFORE_THE_MAIL
    return exchange.reply if done else None


async def _walk(chain: _Chain, exchange: Exchange, done: Reply | None = None) -> Verdict:
    """With `done`, no proxylet can make an error of that answer: one that tries is passed over."""
    started = perf_counter()
    for step in chain.steps:
        if type(exchange.request) in step.passes_over:
            continue
        written = exchange.response
        try:
            verdict = await step.run(exchange)
            if done:
                _check_still_true(exchange, verdict)
            if verdict is not PROCEED:
                step.endings[step.name, _how_it_ended(exchange, verdict)].value += 1
        except Exception as error:
            if done:
                verdict = _too_late(step, exchange, error)
                exchange.reply, exchange.response = done, written
            else:
                verdict = _refused(step, exchange, error)
        ended = perf_counter()
        step.seconds.value += ended - started
        started = ended
        if verdict is not PROCEED:
            return verdict
    chain.walked_through.value += 1
    return PROCEED


def _refused(step: _Step, exchange: Exchange, error: Exception) -> Verdict:
    by = exchange.notes["by"] = str(exchange.notes.pop(hooks.REFUSER, step.name))
    step.endings[by, "refused" if isinstance(error, Refusal | BodyError) else "failed"].value += 1
    exchange.reply = hooks.as_refusal(step.name, error)
    exchange.response = exchange.on_sent = None
    return RESPOND


def _too_late(step: _Step, exchange: Exchange, error: Exception) -> Verdict:
    refusal = hooks.as_refusal(step.name, error)
    log.error("%s is too late to refuse a request that is done: %s", step.name, refusal)
    step.endings[step.name, TOO_LATE].value += 1
    exchange.notes["too_late"] = step.name
    return PROCEED


def _how_it_ended(exchange: Exchange, verdict: Verdict) -> str:
    if verdict is not RESPOND and verdict is not FINISH:
        raise TypeError(f"it returned {verdict!r}, which is no verdict")
    if isinstance(exchange.reply, Refusal):
        return "refused"
    return "answered" if verdict is RESPOND else "finished"


def _check_still_true(exchange: Exchange, verdict: Verdict) -> None:
    if isinstance(exchange.reply, Refusal):
        raise exchange.reply
    if exchange.response is None:
        if verdict is not PROCEED:
            raise Refusal(Problem.TEMPORARY, "it ended the chain with no response")
    elif exchange.response.status >= 400:
        raise Refusal(Problem.TEMPORARY, f"it answered with {exchange.response.status}")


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


@cache
def _labels(request: str, interface: Interface | None) -> tuple[str, str]:
    """The names of the operation and of the interface, in the log and the metrics."""
    operation = "request" if request == NoneType.__name__ else request.lower()
    return operation, interface.name if interface else "none"


class Chains:
    """Every context, by path prefix."""

    def __init__(self, services: Services, contexts: Mapping[str, Context]) -> None:
        self._contexts = sorted(contexts.items(), key=lambda pair: -len(pair[0]))
        self._services, self._events = services, services.events
        self._requests = services.metrics.requests

    async def run(self, exchange: Exchange) -> Response:
        """An exchange that has a response already was refused by its agent, and is only noted."""
        started = perf_counter()
        response = exchange.response or _NOT_HERE
        for prefix, context in () if exchange.response else self._contexts:
            if exchange.path.startswith(prefix):
                response = await context.run(exchange)
                break
        notes, reply = exchange.notes, exchange.reply
        event, interface = _labels(
            type(exchange.request).__name__, exchange.wire and exchange.wire.interface
        )
        outcome = "ok" if response.status < 400 else str(response.status)
        if isinstance(reply, Refusal):
            outcome = reply.problem.name.lower()
        if outcome != "ok":
            await refusals.record(self._services, exchange, response, event)
        notes["ms"] = int((perf_counter() - started) * 10_000) / 10
        self._requests[interface, event, outcome].value += 1
        self._events.write(event, {"via": interface, "outcome": outcome, **notes})
        return response

"""Proxylets that report their verdicts, and stand-ins for those that would act outside."""

from collections.abc import Callable
from typing import Any, NamedTuple

from mmscodecs.errors import Refusal
from proxylets.engine import hooks, loading
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, Proxylet, Verdict
from proxylets.registry import Entry, built_in

_STAND_INS = {
    "credit_check": "left out: the credit service is not asked, and is taken to allow it",
    "upstream": "left out: the request would go to the origin server, whose answer would end it",
    "trace": "left out: no record is written",
}


class Step(NamedTuple):
    """What one proxylet did with the request."""

    chain: str
    proxylet: str
    verdict: str
    """`proceed`, `respond`, `finish`, `refused`, `failed` or `skipped`."""
    detail: str = ""


Report = Callable[[Exchange, Step], None]


def watched(entry: Entry, report: Report) -> Entry:
    """The same entry, of a class that reports each of its verdicts."""
    # An operator's own class may derive from one that acts outside.
    outside = next((each for each in _STAND_INS if issubclass(entry.kind, built_in(each))), "")
    name, left_out = entry.name, _STAND_INS.get(outside, "")
    kind = entry.kind if not outside else _Finishing if outside == "upstream" else _Passing

    def watching(hook: str) -> Any:
        chain = hook.removeprefix("on_")

        async def run(self: Proxylet, exchange: Exchange) -> Verdict:
            if not kind.wants(self, exchange):
                report(exchange, Step(chain, name, "skipped", "it does not want this request"))
                return PROCEED
            before = _facts(exchange)
            try:
                verdict: Verdict = await hooks.awaitable(name, getattr(super(made, self), hook))(
                    exchange
                )
            except Refusal as refusal:
                by = exchange.notes.get(hooks.REFUSER, name)
                report(exchange, Step(chain, str(by), "refused", refusal.reason))
                raise
            except Exception as error:
                report(exchange, Step(chain, name, "failed", loading.one_line(error)))
                raise
            if isinstance(verdict, Verdict):
                news = "; ".join(fact for fact in _facts(exchange) if fact not in before)
                report(exchange, Step(chain, name, verdict.name.lower(), left_out or news))
            else:
                report(exchange, Step(chain, name, "failed", f"{verdict!r} is no verdict"))
            return verdict

        return run

    methods = {hook: watching(hook) for hook in ("on_request", "on_response") if kind.has(hook)}
    made: type[Proxylet] = type(kind.__name__, (kind,), {**methods, "wants": Proxylet.wants})
    return entry._replace(kind=made)


class _Passing(Proxylet):
    async def on_request(self, exchange: Exchange) -> Verdict:
        return PROCEED


class _Finishing(Proxylet):
    async def on_request(self, exchange: Exchange) -> Verdict:
        exchange.response = Response(204)
        return FINISH


def _facts(exchange: Exchange) -> list[str]:
    request, reply, response = exchange.request, exchange.reply, exchange.response
    facts = [f"decoded a {type(request).__name__}"] if request else []
    if exchange.caller:
        facts.append(f"the caller is {exchange.caller.address}")
    if isinstance(reply, Refusal):
        facts.append(f"refusing: {reply.reason}")
    elif reply:
        facts.append(f"the answer is {type(reply).__name__}")
    if response:
        facts.append(f"wrote {response.status}, {len(response.head + response.body):,} bytes")
    return facts + [f"{key}={value}" for key, value in exchange.notes.items()]

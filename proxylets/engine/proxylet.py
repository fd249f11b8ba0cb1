"""What a proxylet is: its verdicts and its hooks."""

from collections.abc import Awaitable, Callable
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

from mmscodecs.errors import Refusal
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from proxylets.settings.units import Section


class Verdict(Enum):
    """Where an exchange goes after a hook: PROCEED, RESPOND or FINISH."""

    PROCEED = auto()
    """To the next proxylet."""
    RESPOND = auto()
    """To the first proxylet of the response chain."""
    FINISH = auto()
    """To the client, with `exchange.response`."""


PROCEED: Verdict = Verdict.PROCEED
RESPOND: Verdict = Verdict.RESPOND
FINISH: Verdict = Verdict.FINISH


class Responders(NamedTuple):
    """The response chain of a proxylet's context."""

    names: tuple[str, ...]
    fingerprint: str
    """The same for two chains with the same proxylets, code and options."""
    run: Callable[[Exchange], Awaitable[None]]
    """Runs this chain alone on an exchange."""


class Proxylet:
    """One step of a chain. Derive from it, and override the hooks that you need.

    `on_request`, `on_response`, `on_chunk` and `on_refusal` may be written with a plain `def`,
    which declares that they block, and they then run in a thread. Raising Refusal in one answers
    the caller with that refusal. Any other exception gives the protocol's temporary error.
    """

    Options: ClassVar[type[Section]] = Section
    """The options that may follow the proxylet's name in a chain."""
    passes_over: ClassVar[tuple[type, ...]] = ()
    """Kinds of request for which `on_request` and `on_response` are not even called."""

    def __init__(self, services: Services, options: Any = None) -> None:
        """Called at each start and reload, in each worker, with the checked `Options`."""
        self.services = services
        self.options: Any = self.Options() if options is None else options

    @classmethod
    def has(cls, hook: str) -> bool:
        """Whether this class overrides the hook of that name."""
        return getattr(cls, hook) is not getattr(Proxylet, hook)

    def join(self, responders: Responders) -> None:
        """Called once the context's chains are built, with its response chain."""

    def wants(self, exchange: Exchange) -> bool:
        """Called before `on_request` and `on_response`, which False skips. It must not block."""
        return True

    def on_start(self, exchange: Exchange) -> None:
        """Called with every exchange of the context, before its chains. It must not block."""

    def on_chunk(
        self, exchange: Exchange, chunk: bytes, state: dict[str, Any]
    ) -> Awaitable[None] | None:
        """Called with each piece of the request's body as it arrives, and last with b"".

        `state` is a new dict for each request.
        """
        return None

    def on_request(self, exchange: Exchange) -> Verdict | Awaitable[Verdict]:
        """Called in the request chain, once every proxylet before this one has said PROCEED."""
        return _proceed()

    def on_refusal(self, exchange: Exchange, refusal: Refusal) -> Verdict | Awaitable[Verdict]:
        """Called when an earlier proxylet of the request chain raises `refusal`.

        RESPOND lets it stand. PROCEED overrules it, and the chain goes on after the refuser.
        """
        return RESPOND

    def on_response(self, exchange: Exchange) -> Verdict | Awaitable[Verdict]:
        """Called in the response chain, with the answer in `exchange.reply`.

        That is for every submit and refusal, but for a retrieval only on a cache miss, and what
        it makes of a retrieved message is then cached for every recipient.

        A submit has been stored by now, so it is too late to refuse it: a failure is logged and
        counted, and the sender is still told that it was accepted.
        """
        return _proceed()

    def on_end(self, exchange: Exchange) -> None:
        """Called with every exchange of the context, however its chains end. It must not block.

        `exchange.response` is about to be written, and is None if the relay is stopping.
        """


async def _proceed() -> Verdict:
    return PROCEED

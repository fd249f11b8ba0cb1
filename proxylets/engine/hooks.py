"""Hooks that block, choose their exchanges or are streamed, as steps that a chain can await.

All is decided when the chain is built, so an ordinary hook is called with nothing in between.
"""

import asyncio
import inspect
import logging
from collections.abc import Awaitable, Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from time import perf_counter
from typing import Any

from mmscodecs.errors import Problem, Refusal
from proxylets.engine.exchange import BodyError, Exchange
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.services.metrics import Cell
from store.database.interface import DirectoryError, StoreError

Run = Callable[[Exchange], Awaitable[Verdict]]
Hook = Callable[..., Awaitable[Any]]
THREADS = 8
BLOCK_AT_MOST = 30
REFUSER = "refuser"
"""The note that names who refused, when another proxylet's step only passes the refusal on."""
log = logging.getLogger(__name__)


def awaitable(name: str, hook: Callable[..., Any]) -> Hook:
    if inspect.iscoroutinefunction(hook):
        return hook
    # Its own threads: a hook that hangs must not starve the codecs, or other hooks.
    pool = ThreadPoolExecutor(THREADS, name)

    async def in_thread(*arguments: object) -> Any:
        work = asyncio.get_running_loop().run_in_executor(pool, hook, *arguments)
        try:
            await asyncio.wait([work], timeout=BLOCK_AT_MOST)
        finally:
            late = work.cancel()
        if late:
            raise Refusal(Problem.TEMPORARY, f"{name} took over {BLOCK_AT_MOST} s; try again later")
        result = work.result()
        return await result if inspect.isawaitable(result) else result  # a decorated async hook

    return in_thread


def step(name: str, proxylet: Proxylet, hook: str) -> Run:
    run: Run = awaitable(name, getattr(proxylet, hook))

    async def if_wanted(exchange: Exchange) -> Verdict:
        return await run(exchange) if proxylet.wants(exchange) else PROCEED

    return if_wanted if proxylet.has("wants") else run


def request_step(name: str, proxylet: Proxylet, later: Sequence[tuple[str, Proxylet]]) -> Run:
    """Its `on_request`, whose refusals those `later` in the chain may overrule."""
    run = step(name, proxylet, "on_request")
    if not type(proxylet).__module__.startswith("proxylets."):  # it may judge the content
        run = _after_completing(run)
    judges = [awaitable(its_name, p.on_refusal) for its_name, p in later if p.has("on_refusal")]

    async def unless_overruled(exchange: Exchange) -> Verdict:
        try:
            return await run(exchange)
        except Refusal as refusal:
            # A refusal of the body is the streamed proxylet's, which this one only passes on.
            for judge in () if REFUSER in exchange.notes else judges:
                verdict: Verdict = await judge(exchange, refusal)
                if verdict is PROCEED:
                    return verdict
            raise

    return unless_overruled if judges else run


async def complete(exchange: Exchange) -> None:
    """Have the codec fetch the content that the request only refers to, once the caller is proved.

    That waits until someone needs the content, so a request that is refused fetches nothing.
    """
    if exchange.caller and (fetch := exchange.fetch_content):
        await fetch(exchange)
        exchange.fetch_content = None


def _after_completing(run: Run) -> Run:
    async def with_content(exchange: Exchange) -> Verdict:
        if exchange.fetch_content:
            await complete(exchange)
        return await run(exchange)

    return with_content


def tell(observers: Sequence[tuple[str, Callable[[Exchange], None]]], exchange: Exchange) -> None:
    """Call `on_start` or `on_end` hooks. They decide nothing, so a failure is only logged."""
    for name, hook in observers:
        try:
            hook(exchange)
        except Exception as error:
            log.error("proxylet %s failed", name, exc_info=error)


def streaming(streamed: Sequence[tuple[str, Proxylet, Cell]]) -> Run:
    """A first step, after which whoever reads the body shows it to these proxylets."""
    hooks = [(name, awaitable(name, p.on_chunk), seconds) for name, p, seconds in streamed]

    async def tap(exchange: Exchange) -> Verdict:
        if exchange.stream_body or exchange.envelope:
            exchange.read_body = _Tap(exchange, hooks).read
        return PROCEED

    return tap


class _Tap:
    def __init__(self, exchange: Exchange, hooks: Sequence[tuple[str, Hook, Cell]]) -> None:
        self.exchange, self._read_whole = exchange, exchange.read_body
        self._hooks: list[tuple[str, Hook, Cell, dict[str, Any]]] = [(*h, {}) for h in hooks]
        self._shown = False

    async def read(self, limit: int) -> bytes:
        if self._shown:
            return await self._read_whole(limit)
        stream = self.exchange.stream_body
        try:
            body = await (stream(limit, self._show) if stream else self._read_whole(limit))
            try:
                if body and not stream:
                    await self._show(body)
                await self._show(b"")
            except Refusal as refusal:
                raise BodyError(refusal, body[: BodyError.START]) from None
        finally:
            # The exchange must not hold itself, or its body would wait for the collector.
            self.exchange.read_body = self._read_whole
        self._shown = True
        return body

    async def _show(self, chunk: bytes) -> None:
        for name, hook, seconds, state in self._hooks:
            started = perf_counter()
            try:
                await hook(self.exchange, chunk, state)
            except Exception as error:
                self.exchange.notes[REFUSER] = name
                raise as_refusal(name, error) from None
            finally:
                seconds.value += perf_counter() - started


def as_refusal(name: str, error: Exception) -> Refusal:
    if isinstance(error, BodyError):
        error = error.refusal or Refusal(Problem.CONTENT_REFUSED, "the request is too large")
    if isinstance(error, Refusal):
        return error.with_traceback(None)
    if isinstance(error, DirectoryError):
        log.error("%s cannot use the directory: %s", name, error)
        return Refusal(Problem.TEMPORARY, "the directory is unavailable; try again later")
    if isinstance(error, StoreError):
        log.error("%s cannot use the store: %s", name, error)
        return Refusal(Problem.TEMPORARY, "the store is unavailable; try again later")
    log.error("proxylet %s failed", name, exc_info=error)
    return Refusal(Problem.TEMPORARY, "an internal error; try again later")

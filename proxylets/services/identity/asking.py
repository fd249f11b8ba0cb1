"""Asking the core over the network, and how long its answer is believed."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Generic, TypeVar

import aiohttp

from proxylets.services.identity.source import Down, Unknown
from store.clock import Clock

Answer = TypeVar("Answer")
Found = TypeVar("Found")
TIMEOUT = 2.0
"""An answer that took longer might name an address's earlier holder."""
_REUSE_FOR = 1.0
_LARGEST = 64 * 1024 * 1024


class Recent(Generic[Answer]):
    """Requests share an answer for a second, counted from when the question was put."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._asked: dict[object, tuple[float, asyncio.Future[Answer]]] = {}

    async def get(
        self, key: object, ask: Callable[[], Awaitable[Answer]], pick: Callable[[Answer], Found]
    ) -> Found:
        """What `pick` finds in the answer.

        Unknown is believed only of a new question, since a phone sends as soon as it is attached.
        """
        if earlier := self._fresh(key):
            try:
                return pick(await asyncio.shield(earlier))
            except Unknown:
                pass
        answer = self._fresh(key)
        if answer is None or answer is earlier:
            answer = asyncio.ensure_future(ask())
            answer.add_done_callback(lambda done: self._forget_failure(key, done))
            self._asked.pop(key, None)
            self._asked[key] = (self._clock.now(), answer)
        return pick(await asyncio.shield(answer))

    def _fresh(self, key: object) -> asyncio.Future[Answer] | None:
        now = self._clock.now()
        while self._asked and now - self._asked[oldest := next(iter(self._asked))][0] >= _REUSE_FOR:
            del self._asked[oldest]
        at, answer = self._asked.get(key, (now, None))
        return answer if 0 <= now - at < _REUSE_FOR else None

    def _forget_failure(self, key: object, answer: asyncio.Future[Answer]) -> None:
        failed = answer.cancelled() or answer.exception()
        if failed and key in self._asked and self._asked[key][1] is answer:
            del self._asked[key]


@asynccontextmanager
async def in_time() -> AsyncIterator[None]:
    """Failures of the network become Down. Their own text may quote a login, so it is left out."""
    try:
        async with asyncio.timeout(TIMEOUT):
            yield
    except TimeoutError:
        raise Down(f"no answer within {TIMEOUT:g} s") from None
    except (aiohttp.ClientError, OSError, EOFError, asyncio.LimitOverrunError) as error:
        number = getattr(error, "errno", None) or 0
        known = number > 0 and not isinstance(error, aiohttp.ClientSSLError)
        raise Down(f"no answer: {os.strerror(number) if known else type(error).__name__}") from None


async def fetch(http: aiohttp.ClientSession, url: str) -> tuple[int, bytes]:
    """The status and the body of a GET that no cache may answer."""
    headers = {"Cache-Control": "no-cache"}
    async with http.get(url, headers=headers, allow_redirects=False) as response:
        body = bytearray()
        async for chunk in response.content.iter_any():
            body += chunk
            if len(body) > _LARGEST:
                raise Down("the answer is too large")
    return response.status, bytes(body)

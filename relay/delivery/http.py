"""HTTP calls to one configured server, such as a VASP or a push proxy gateway."""

from __future__ import annotations

import asyncio
import re
import ssl
from base64 import b64encode
from collections.abc import Callable
from functools import cache
from typing import NamedTuple, TypeVar

from yarl import URL

from adaptation.lazy import aiohttp
from relay.delivery.link import LinkDown, NoConnection, TryLater

LONGEST_ANSWER = 256 * 1024
LONGEST_IDLE = 1.0
"""Seconds for which an idle connection is used again. A firewall may forget an older one."""
_STATUS_LINE = re.compile(rb"^[ \t]*HTTP/\d(?:\.\d)? +([2-5]\d\d)\b", re.MULTILINE | re.IGNORECASE)
_END_OF_HEAD = re.compile(rb"\r?\n\r?\n")
Protocol = TypeVar("Protocol", bound=asyncio.Protocol)


class Answer(NamedTuple):
    """An HTTP response, with as much of its body as arrived."""

    status: int
    content_type: str
    body: bytes

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.body[:100].decode(errors='replace').strip()}".strip()

    def require_success(self) -> None:
        """Raise TryLater for an error that is about this request, and LinkDown for any other."""
        if self.status >= 300:
            raise (TryLater if self.status in (400, 413, 415, 422, 500) else LinkDown)(str(self))


def salvage(received: bytes) -> Answer | None:
    """The status and body of a response that a parser refused, or that is not yet complete."""
    if not (status := _STATUS_LINE.search(received)):
        return None
    end = _END_OF_HEAD.search(received, status.end())
    return Answer(int(status[1]), "", received[end.end() :] if end else b"")


class HttpPeer:
    """One HTTP server. A response counts once its status has been seen, whatever follows."""

    def __init__(self, url: str, timeout: float) -> None:
        given = URL(url)
        self.url = given.with_user(None) if given.absolute else given
        self.name = f"{given.host}:{given.port}"
        self.timeout = timeout
        self.headers = {"User-Agent": "mmsrelay"}
        if given.user:
            login = b64encode(f"{given.user}:{given.password or ''}".encode()).decode()
            self.headers["Authorization"] = f"Basic {login}"
        self._session: aiohttp.ClientSession | None = None

    async def post(self, headers: dict[str, str], body: bytes) -> Answer:
        from relay.delivery.http_session import SEEN, open_session  # sendsms needs no aiohttp

        if self._session is None:
            tls = _trust() if self.url.scheme == "https" else True
            self._session = open_session(self.headers, tls, LONGEST_IDLE)
        response = None
        seen, received = bytearray(), bytearray()
        SEEN.set(seen)
        try:
            async with asyncio.timeout(self.timeout) as limit:
                response = await self._session.post(
                    self.url, data=body, headers=headers, allow_redirects=False
                )
                async with response:
                    while len(received) < LONGEST_ANSWER and (
                        piece := await response.content.readany()
                    ):
                        received += piece
        except aiohttp.ClientConnectorError as error:
            raise NoConnection(f"{self.name}: {error.os_error}") from None
        except (aiohttp.ClientError, aiohttp.http.HttpProcessingError, OSError) as error:
            if response is None:
                if answer := salvage(bytes(seen)):
                    return answer
                raise self.failure(TimeoutError() if limit.expired() else error) from None
        return Answer(response.status, response.headers.get("Content-Type", ""), bytes(received))

    def failure(self, error: Exception) -> LinkDown:
        """Why a request got no response, in words that quote neither the URL nor its login."""
        if isinstance(error, TimeoutError):
            return LinkDown(f"{self.name}: no answer in {self.timeout:g} s")
        if isinstance(error, aiohttp.ClientResponseError):
            return LinkDown(f"{self.name}: its answer is not HTTP")
        if isinstance(error, aiohttp.ServerDisconnectedError):
            return LinkDown(f"{self.name}: it closed the connection")
        return LinkDown(f"{self.name}: {getattr(error, 'strerror', None) or error}")

    async def connect(self, protocol: Callable[[], Protocol]) -> tuple[asyncio.Transport, Protocol]:
        """A new connection of the caller's own, with TLS if the URL asks for it."""
        tls = _trust() if self.url.scheme == "https" else None
        try:
            async with asyncio.timeout(self.timeout):
                return await asyncio.get_running_loop().create_connection(
                    protocol, self.url.raw_host or "", self.url.port or 80, ssl=tls
                )
        except TimeoutError:
            raise NoConnection(f"{self.name}: no connection in {self.timeout:g} s") from None
        except (OSError, UnicodeError) as error:
            raise NoConnection(f"{self.name}: {str(error) or 'it closed the connection'}") from None

    async def probe(self) -> None:
        """Connect, and send no request: any POST might be taken for a message."""
        transport, _ = await self.connect(asyncio.Protocol)
        transport.close()

    async def close(self) -> None:
        if self._session:
            await self._session.close()


@cache
def _trust() -> ssl.SSLContext:
    return ssl.create_default_context()

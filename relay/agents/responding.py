"""Writing a response to its socket.

aiohttp's own response objects would copy the shared body twice on its way.
"""

import asyncio
import time
from collections import Counter
from email.utils import formatdate
from functools import lru_cache
from http.client import responses

from aiohttp import HttpVersion11, web

from proxylets.engine.exchange import Response

CHUNK = 256 * 1024
_NO_BODY = (204, 304)
_ROOM_FOR = 8


class Downloads:
    """The large bodies on their way out. One that many clients share counts once."""

    def __init__(self) -> None:
        self._readers: Counter[int] = Counter()
        self._held = 0

    def admit(self, body: bytes, budget: int) -> bool:
        if id(body) not in self._readers:
            # The largest are refused first, so that their readers cannot shut out the rest.
            if self._held and self._held + _ROOM_FOR * len(body) > budget:
                return False
            self._held += len(body)
        self._readers[id(body)] += 1
        return True

    def release(self, body: bytes) -> None:
        self._readers[id(body)] -= 1
        if not self._readers[id(body)]:
            del self._readers[id(body)]
            self._held -= len(body)


class _Written(web.StreamResponse):
    """Tells aiohttp that nothing is left to write, and whether the connection stays open."""

    def __init__(self, keep_alive: bool) -> None:
        super().__init__()
        self._stays_open = keep_alive

    @property
    def keep_alive(self) -> bool:
        return self._stays_open

    async def prepare(self, request: web.BaseRequest) -> None:
        pass

    async def write_eof(self, data: bytes = b"") -> None:
        pass


WRITTEN = {keep_alive: _Written(keep_alive) for keep_alive in (True, False)}


@lru_cache(maxsize=64)
def _start(second: int, status: int, content_type: str, *headers: tuple[str, str]) -> bytes:
    """The status line and the headers, which most responses of one second share."""
    lines = [
        f"HTTP/1.1 {status} {responses.get(status, '')}",
        f"Date: {formatdate(second, usegmt=True)}",
        *([f"Content-Type: {content_type}"] if content_type else []),
        *(f"{name}: {value}" for name, value in headers),
    ]
    if not "".join(lines).isprintable():
        raise ValueError("a response header holds a line break or a control character")
    return "\r\n".join([*lines, ""]).encode()


async def write(
    request: web.BaseRequest, response: Response, keep_alive: bool, idle: float
) -> bool:
    """Whether all of it was written. A client that takes nothing for `idle` seconds is dropped."""
    transport = request.transport
    if transport is None or transport.is_closing():
        return False
    status, content_type, body, head, headers = response
    start = _start(int(time.time()), status, content_type, *(headers.items() if headers else ()))
    # An origin's answer to HEAD brings its own length.
    if status not in _NO_BODY and (body or not headers or "Content-Length" not in headers):
        start += b"Content-Length: %d\r\n" % (len(head) + len(body))
    if not keep_alive or request.version < HttpVersion11:
        start += b"Connection: keep-alive\r\n" if keep_alive else b"Connection: close\r\n"
    start += b"\r\n"
    if request.method == "HEAD" or status in _NO_BODY:
        head = body = b""
    view = memoryview(body)
    transport.writelines((start + head, view[:CHUNK]) if body else (start + head,))
    for at in range(CHUNK, max(len(body), 1) + CHUNK, CHUNK):
        if transport.get_write_buffer_size() and not await _drained(request, transport, idle):
            return False
        if at < len(body) and not transport.is_closing():
            transport.write(view[at : at + CHUNK])
    return not transport.is_closing()


async def _drained(request: web.BaseRequest, transport: asyncio.Transport, idle: float) -> bool:
    watchdog = asyncio.get_running_loop().call_later(idle, transport.abort)
    try:
        await request.writer.drain()
    except ConnectionError:
        return False
    finally:
        watchdog.cancel()
    return not transport.is_closing()

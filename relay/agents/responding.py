"""Writing an HTTP response to its socket, without copying the body that recipients share."""

import asyncio
import time
from collections import Counter
from email.utils import formatdate
from functools import lru_cache
from http.client import responses

from proxylets.engine.exchange import Response

CHUNK = 256 * 1024
CLOSE, KEEP_ALIVE = b"Connection: close\r\n", b"Connection: keep-alive\r\n"
_WORTH_NOT_COPYING = 4096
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


def begin(
    transport: asyncio.Transport, response: Response, connection: bytes, head_only: bool = False
) -> int:
    """Write the headers and the first chunk. Gives how many bytes of the body are left."""
    status, content_type, body, head, headers = response
    start = _start(int(time.time()), status, content_type, *(headers.items() if headers else ()))
    # An origin's answer to HEAD brings its own length.
    if status not in _NO_BODY and (body or not headers or "Content-Length" not in headers):
        start += b"Content-Length: %d\r\n" % (len(head) + len(body))
    if head_only or status in _NO_BODY:
        head = body = b""
    start = b"%b%b\r\n%b" % (start, connection, head)
    if len(body) < _WORTH_NOT_COPYING:
        transport.write(start + body)
        return 0
    if len(body) <= CHUNK:
        transport.writelines((start, body))
        return 0
    transport.writelines((start, memoryview(body)[:CHUNK]))
    return len(body) - CHUNK


def write_last(transport: asyncio.Transport, response: Response) -> None:
    """Write all of a response, after which the connection closes."""
    if left := begin(transport, response, CLOSE):
        transport.write(response.body[-left:])

"""HTTP requests from a connection's bytes. The parsing is llhttp's, through httptools."""

from collections import deque
from urllib.parse import urlsplit

import httptools
from multidict import CIMultiDict

_LARGEST_HEAD = 64 * 1024
_MOST_HEADERS = 128


class NotHttp(Exception):
    """What came is no request that can be answered. It quotes nothing, since that may be secret."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


class Request:
    """A request whose head has come. Its body gathers in `chunks`."""

    __slots__ = (
        "chunks",
        "complete",
        "headers",
        "is_1_1",
        "keep_alive",
        "method",
        "target",
        "unread",
        "wanted",
    )

    def __init__(
        self, parser: httptools.HttpRequestParser, target: str, headers: CIMultiDict[str]
    ) -> None:
        self.method = parser.get_method().decode()
        self.is_1_1 = parser.get_http_version() == "1.1"
        self.keep_alive = parser.should_keep_alive()
        self.target = target
        """The path and the query, as they were written."""
        self.headers = headers
        self.chunks: list[bytes] = []
        self.unread = 0
        """The bytes in `chunks`."""
        self.complete = False
        self.wanted = True
        """False once it is answered, so that the rest of its body is thrown away."""


class RequestReader:
    """The methods named `on_...` are the parser's callbacks."""

    def __init__(self) -> None:
        self.requests: deque[Request] = deque()
        """Those that are yet to be answered."""
        self.arriving: Request | None = None
        """The one whose body is not all here."""
        self._parser = httptools.HttpRequestParser(self)
        self._target, self._head_size = b"", 0
        self._headers: CIMultiDict[str] = CIMultiDict()

    def feed(self, data: bytes) -> None:
        self._head_size += len(data)  # a body resets it, so it bounds trailers too
        while data:
            try:
                self._parser.feed_data(data)
                break
            except httptools.HttpParserUpgrade as upgrade:
                data = self._without_upgrade() + data[upgrade.args[0] :]
            except httptools.HttpParserError as error:
                if isinstance(error.__context__, NotHttp):
                    raise error.__context__ from None
                raise NotHttp(400, str(error)) from None  # a fixed text, never the input
        if self._head_size > _LARGEST_HEAD:
            raise NotHttp(431, "its headers are too large")

    def close(self) -> None:
        """The parser refers back to this, and would keep the bodies until the next collection."""
        self.requests.clear()
        self.arriving = None
        del self._parser

    def on_url(self, piece: bytes) -> None:
        self._target += piece

    def on_header(self, name: bytes, value: bytes) -> None:
        if self.arriving is None:  # else it is a trailer, which nobody has vouched for
            self._headers.add(name.decode(), value.rstrip().decode(errors="surrogateescape"))

    def on_headers_complete(self) -> None:
        if len(self._headers) > _MOST_HEADERS:
            raise NotHttp(431, "it has too many headers")
        if self._head_size > _LARGEST_HEAD:  # or a large body came in the same read
            size = len(self._target) + sum(len(k) + len(v) for k, v in self._headers.items())
            if size > _LARGEST_HEAD:
                raise NotHttp(431, "its headers are too large")
        if self._parser.should_upgrade():
            return
        target = self._target.decode(errors="surrogateescape")
        if target[0] != "/":
            target = _origin_form(target)
        self.arriving = Request(self._parser, target, self._headers)
        self.requests.append(self.arriving)
        self._target, self._head_size, self._headers = b"", 0, CIMultiDict()

    def on_body(self, chunk: bytes) -> None:
        self._head_size = 0
        if (request := self.arriving) and request.wanted:
            request.chunks.append(chunk)
            request.unread += len(chunk)

    def on_message_complete(self) -> None:
        if self.arriving:
            self.arriving.complete = True
            self.arriving = None

    def _without_upgrade(self) -> bytes:
        """Java's client offers HTTP/2 on any request, and the parser stops. This starts it anew."""
        if not self._headers.popall("Upgrade", None):
            raise NotHttp(400, "it asks for a tunnel")
        version = self._parser.get_http_version().encode()
        line = b"%b %b HTTP/%b\r\n" % (self._parser.get_method(), self._target, version)
        headers = "".join(f"{name}: {value}\r\n" for name, value in self._headers.items())
        self._parser = httptools.HttpRequestParser(self)
        self._target, self._head_size, self._headers = b"", 0, CIMultiDict()
        return line + headers.encode(errors="surrogateescape") + b"\r\n"


def _origin_form(target: str) -> str:
    """A proxy is asked for a whole URL, such as http://mmsc.example, which may have no path."""
    url = urlsplit(target)
    if target != "*" and not url.netloc:
        raise NotHttp(400, "its target is neither a path nor a URL")
    path = url.path if url.path.startswith("/") else f"/{url.path}"
    return f"{path}?{url.query}" if url.query else path

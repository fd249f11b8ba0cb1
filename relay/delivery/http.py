"""HTTP calls to one configured peer, on connections that are kept open.

A push is one small request to one known host, and aiohttp's client spends several times as much CPU
on it as this does. The parsing is still a library's.
"""

import asyncio
import ssl
from base64 import b64encode
from typing import NamedTuple, cast

import httptools
from yarl import URL

from relay.delivery.link import LinkDown

_LONGEST_ANSWER = 256 * 1024


class Answer(NamedTuple):
    status: int
    content_type: str
    body: bytes

    def __str__(self) -> str:
        return f"HTTP {self.status} {self.body[:100].decode(errors='replace').strip()}".strip()


class _Unanswered(ConnectionError):
    """The connection closed before any byte of the answer."""


class HttpPeer:
    def __init__(self, url: str, timeout: float) -> None:
        self.url = URL(url)
        self._timeout = timeout
        self._tls = ssl.create_default_context() if self.url.scheme == "https" else None
        self._idle: list[_Connection] = []
        self._headers = f"Host: {self.url.host_port_subcomponent}\r\nUser-Agent: mmsrelay\r\n"
        if self.url.user:
            login = b64encode(f"{self.url.user}:{self.url.password or ''}".encode()).decode()
            self._headers += f"Authorization: Basic {login}\r\n"

    async def get(self, target: str) -> Answer:
        """`target` is a path and a query, already escaped."""
        return await self._call(f"GET {target} HTTP/1.1\r\n{self._headers}\r\n".encode())

    async def post(self, headers: dict[str, str], body: bytes) -> Answer:
        more = "".join(f"{name}: {value}\r\n" for name, value in headers.items())
        head = f"POST {self.url.raw_path_qs} HTTP/1.1\r\n{self._headers}{more}"
        return await self._call(f"{head}Content-Length: {len(body)}\r\n\r\n".encode() + body)

    async def _call(self, request: bytes) -> Answer:
        try:
            while self._idle:
                try:
                    return await self._exchange(self._idle.pop(), request)
                except _Unanswered:
                    continue  # the peer closed it while it was idle
            return await self._exchange(await self._connect(), request)
        except TimeoutError:
            cause = f"no answer in {self._timeout:g} s"
        except OSError as error:
            cause = str(error)
        raise LinkDown(f"{self.url.host}:{self.url.port}: {cause}")

    async def _connect(self) -> "_Connection":
        async with asyncio.timeout(self._timeout):
            _, connection = await asyncio.get_running_loop().create_connection(
                _Connection, self.url.raw_host or "", self.url.port or 80, ssl=self._tls
            )
        return connection

    async def _exchange(self, connection: "_Connection", request: bytes) -> Answer:
        try:
            answer = await connection.send(request, self._timeout)
        except BaseException:
            connection.transport.abort()
            raise
        if not connection.transport.is_closing():
            self._idle.append(connection)
        return answer

    async def close(self) -> None:
        while self._idle:
            self._idle.pop().transport.abort()


class _Connection(asyncio.Protocol):
    """The methods named `on_...` are the parser's callbacks."""

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._parser = httptools.HttpResponseParser(self)
        self._answer: asyncio.Future[Answer] | None = None
        self._received = 0
        self.on_message_begin()

    async def send(self, request: bytes, timeout: float) -> Answer:
        if self.transport.is_closing():
            raise _Unanswered("it closed the connection")
        loop = asyncio.get_running_loop()
        self._answer, self._received = loop.create_future(), 0
        timer = loop.call_later(timeout, self._fail, TimeoutError())
        try:
            self.transport.write(request)
            return await self._answer
        finally:
            timer.cancel()

    def data_received(self, data: bytes) -> None:
        self._received += len(data)
        if self._answer is None or self._answer.done():
            return self.transport.abort()  # nobody asked, so it must not answer the next request
        try:
            self._parser.feed_data(data)
        except (httptools.HttpParserError, httptools.HttpParserUpgrade):
            self._fail(ConnectionError("its answer is not HTTP"))
        if self._received > _LONGEST_ANSWER:
            self.connection_lost(None)

    def connection_lost(self, error: Exception | None) -> None:
        if self._status >= 200:  # the status is what counts, even if the body is not all here
            self.on_message_complete()
        self._fail((ConnectionError if self._received else _Unanswered)("it closed the connection"))

    def on_message_begin(self) -> None:
        self._status, self._content_type, self._body = 0, "", b""

    def on_header(self, name: bytes, value: bytes) -> None:
        if name.lower() == b"content-type":
            self._content_type = value.decode("latin-1")

    def on_headers_complete(self) -> None:
        self._status = self._parser.get_status_code()

    def on_body(self, body: bytes) -> None:
        self._body += body

    def on_message_complete(self) -> None:
        if self._status >= 200 and self._answer and not self._answer.done():
            self._answer.set_result(Answer(self._status, self._content_type, self._body))
            if not self._parser.should_keep_alive():
                self.transport.abort()
        self._status = 0

    def _fail(self, error: Exception) -> None:
        self.transport.abort()
        if self._answer and not self._answer.done():
            self._answer.set_exception(error)

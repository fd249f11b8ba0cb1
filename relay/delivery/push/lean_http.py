"""An HTTP client for sendsms alone: small GET requests on connections that are kept open.

Every notification is one such call, and aiohttp's client spends several times as much CPU on it.
"""

import asyncio
from collections import deque
from typing import cast

import httptools

from relay.delivery.http import LONGEST_ANSWER, LONGEST_IDLE, Answer, HttpPeer, salvage

_REST_WITHIN = 1.0
"""Seconds to wait for the rest of a response, once its status has come."""


class _Unanswered(ConnectionError):
    """The connection closed before any byte of the answer."""


class LeanClient:
    """Sends GET requests to one server. A 2xx counts as soon as its status line has come."""

    def __init__(self, peer: HttpPeer) -> None:
        self._peer = peer
        self._idle: deque[_Connection] = deque()
        self._open: set[_Connection] = set()
        headers = {"Host": peer.url.host_port_subcomponent, **peer.headers}
        self._headers = "".join(f"{name}: {value}\r\n" for name, value in headers.items())

    async def get(self, target: str) -> Answer:
        """`target` is a path and a query, already escaped."""
        request = f"GET {target} HTTP/1.1\r\n{self._headers}\r\n".encode()
        idle, peer = self._idle, self._peer
        oldest = asyncio.get_running_loop().time() - LONGEST_IDLE
        while idle and idle[0].idle_since < oldest:
            idle.popleft().transport.abort()
        while idle and idle[-1].transport.is_closing():
            idle.pop()
        try:
            if idle:
                try:
                    return await idle.pop().send(request, peer.timeout)
                except _Unanswered:
                    pass  # the server closed it just as it was used again
            _, connection = await peer.connect(lambda: _Connection(idle, self._open))
            return await connection.send(request, peer.timeout)
        except OSError as error:
            while idle:  # whatever befell that connection may have befallen these
                idle.pop().transport.abort()
            raise peer.failure(error) from None

    def close(self) -> None:
        for connection in list(self._open):
            connection.transport.abort()


class _Connection(asyncio.Protocol):
    """It joins `idle` after each whole response. The parser calls the `on_...` methods."""

    def __init__(self, idle: "deque[_Connection]", all_open: "set[_Connection]") -> None:
        self.idle_since = 0.0
        self._idle, self._all_open = idle, all_open
        self._loop = asyncio.get_running_loop()
        self._parser = httptools.HttpResponseParser(self)
        self._answer: asyncio.Future[Answer] = self._loop.create_future()
        self._timer: asyncio.TimerHandle | None = None
        """Runs from a request until the end of its response."""
        self._received = self._body = b""
        self._readable = True
        self._has_status = False

    def connection_made(self, transport: asyncio.BaseTransport) -> None:
        self.transport = cast(asyncio.Transport, transport)
        self._all_open.add(self)

    def send(self, request: bytes, timeout: float) -> "asyncio.Future[Answer]":
        if self.transport.is_closing():
            raise _Unanswered("it closed the connection")
        self._answer = self._loop.create_future()
        self._received, self._body, self._has_status = b"", b"", False
        self._timer = self._loop.call_later(timeout, self._time_out)
        self.transport.write(request)
        return self._answer

    def data_received(self, data: bytes) -> None:
        if self._timer is None:
            return self.transport.abort()  # nobody asked, so it must not answer the next request
        self._received += data
        if self._readable:
            try:
                self._parser.feed_data(data)
            except (httptools.HttpParserError, httptools.HttpParserUpgrade):
                self._readable = False
        if self._timer:
            self._await_rest(self._timer)

    def _await_rest(self, timer: asyncio.TimerHandle) -> None:
        """The response is unfinished, or is not strictly HTTP."""
        answer = salvage(self._received)
        if answer is None:
            if not self._readable or len(self._received) > LONGEST_ANSWER:
                self._end(ConnectionError("its answer is not HTTP"))
        elif (answer.body and not self._readable) or len(self._received) > LONGEST_ANSWER:
            self._end(ConnectionError())
        elif not self._has_status:
            self._has_status = True
            timer.cancel()
            self._timer = self._loop.call_later(_REST_WITHIN, self._time_out)
            if answer.status < 300 and not self._answer.done():
                self._answer.set_result(answer)

    def connection_lost(self, error: Exception | None) -> None:
        self._all_open.discard(self)
        if self._timer:
            kind = ConnectionError if self._received else _Unanswered
            self._end(kind("it closed the connection"))

    def on_body(self, body: bytes) -> None:
        self._body += body

    def on_message_complete(self) -> None:
        status = self._parser.get_status_code()
        if status < 200 or self._timer is None:
            return
        self._timer.cancel()
        self._timer = None
        if not self._answer.done():
            self._answer.set_result(Answer(status, "", self._body))
        if self._parser.should_keep_alive():
            self.idle_since = self._loop.time()
            self._idle.append(self)
        else:
            self.transport.abort()

    def _time_out(self) -> None:
        self._end(TimeoutError())

    def _end(self, error: Exception) -> None:
        """Give up the connection. The error counts only if no status has come."""
        if self._timer:
            self._timer.cancel()
            self._timer = None
        self.transport.abort()
        if self._answer.done():
            return
        if answer := salvage(self._received):
            self._answer.set_result(answer)
        else:
            self._answer.set_exception(error)

"""One client's connection to the HTTP agent, whose requests are answered in turn.

aiohttp's server would cost a cache hit a quarter more CPU, and hides how a connection ends.
"""

import asyncio
import logging
from collections import OrderedDict
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from typing import Any

from proxylets.engine.exchange import Response
from relay.agents import responding
from relay.agents.http_requests import NotHttp, Request, RequestReader
from relay.agents.receipts import Receipts

log = logging.getLogger(__name__)
_MOST_UNREAD = 256 * 1024
_MOST_PIPELINED = 16
_LINGER = 10
"""Seconds for which a client may go on sending a body that has been refused."""


@dataclass
class Listener:
    """What the connections of one port share."""

    answer: Callable[["Connection", Request], Awaitable[bool]]
    """Writes the response, and tells whether another request may follow."""
    receipts: Receipts
    most: int
    patience: float
    """How long a client may take over its next request's head."""
    crowd: OrderedDict["Connection", None] = field(default_factory=OrderedDict)
    """The client that has been silent for longest comes first."""
    serving: set["asyncio.Task[None]"] = field(default_factory=set)
    stopping: bool = False

    async def drain(self, seconds: float) -> None:
        """Requests that are under way get their answers."""
        self.stopping = True
        self.receipts.conclude()
        for connection in list(self.crowd):
            connection.wake()
        if self.serving:
            _, late = await asyncio.wait(self.serving, timeout=seconds)
            for task in late:
                task.cancel()
            await asyncio.gather(*late, return_exceptions=True)
        self.receipts.conclude()
        for connection in list(self.crowd):
            connection.transport.abort()


class Connection(asyncio.Protocol):
    transport: asyncio.Transport

    def __init__(self, listener: Listener) -> None:
        self._listener = listener
        self._loop = asyncio.get_running_loop()
        self._reader = RequestReader()
        self._news: asyncio.Future[None] | None = None
        self._paused = False
        self._idle_since: float | None = self._loop.time()
        self._fault: NotHttp | None = None
        self.ended = False
        """Nothing more will be read: the client has gone, or what it sent is not HTTP."""

    def connection_made(self, transport: Any) -> None:
        listener, self.transport = self._listener, transport
        self.peer: str = (transport.get_extra_info("peername") or ("",))[0]
        transport.set_write_buffer_limits(0)  # so that `resume_writing` means that all has gone
        self._timer = self._loop.call_later(listener.patience, self._close_if_idle)
        task = self._loop.create_task(self._serve())
        listener.serving.add(task)
        task.add_done_callback(listener.serving.discard)
        listener.crowd[self] = None
        # To turn the newcomer away would let idle clients lock everyone else out.
        if len(listener.crowd) > listener.most:
            listener.crowd.popitem(last=False)[0].transport.abort()

    def data_received(self, data: bytes) -> None:
        if self.ended:
            return
        listener, reader = self._listener, self._reader
        if self in listener.crowd:
            listener.crowd.move_to_end(self)
        try:
            reader.feed(data)
        except NotHttp as fault:
            log.warning("a request from %s is not HTTP: %s", self.peer, fault)
            self._fault, self.ended = fault, True
        arriving = reader.arriving
        if (arriving and arriving.unread > _MOST_UNREAD) or len(reader.requests) > _MOST_PIPELINED:
            self._paused = True
            self.transport.pause_reading()
        self.wake()

    def eof_received(self) -> None:
        self._listener.receipts.arrived_if_taken(self.transport)

    def connection_lost(self, error: Exception | None) -> None:
        self._listener.crowd.pop(self, None)
        self._listener.receipts.broken(self.transport)
        self._timer.cancel()
        self._reader.close()
        self.ended = True
        self.wake()

    def resume_writing(self) -> None:
        self.wake()

    def wake(self) -> None:
        if self._news and not self._news.done():
            self._news.set_result(None)

    def news(self) -> "asyncio.Future[None]":
        """Done when bytes have come or gone, or the connection has ended."""
        reader = self._reader
        unread = reader.arriving.unread if reader.arriving else 0
        if self._paused and unread <= _MOST_UNREAD and len(reader.requests) <= _MOST_PIPELINED:
            self._paused = False
            self.transport.resume_reading()
        self._news = self._loop.create_future()
        return self._news

    async def _serve(self) -> None:
        """It outlives a client that hangs up, which must not interrupt a commit."""
        listener, requests = self._listener, self._reader.requests
        try:
            while requests or not (self.ended or listener.stopping):
                if requests:  # it may have been asked before the last response arrived
                    listener.receipts.arrived_if_taken(self.transport)
                else:
                    await self.news()
                    if not requests:
                        continue
                    listener.receipts.arrived(self.transport)
                request, self._idle_since = requests.popleft(), None
                goes_on = await listener.answer(self, request)
                request.wanted, request.unread, self._idle_since = False, 0, self._loop.time()
                request.chunks.clear()
                if not goes_on or listener.stopping:
                    return self._finish(linger=not request.complete)
            if self._fault and not self.transport.is_closing():
                refusal = Response.plain(self._fault.status, str(self._fault))
                responding.write_last(self.transport, refusal)
            self._finish(linger=self._fault is not None)
        except Exception:
            log.exception("a request from %s could not be answered", self.peer)
            self.transport.abort()

    def _finish(self, *, linger: bool) -> None:
        """Closing on unread bytes could destroy the response, and closing at once hides a reset."""
        transport, self.ended = self.transport, True
        if transport.is_closing():
            return
        if not (linger or self._listener.receipts.in_doubt(transport)):
            return transport.close()
        transport.write_eof()
        if self._paused:
            transport.resume_reading()
        if linger:
            self._timer.cancel()
            self._timer = self._loop.call_later(_LINGER, transport.abort)

    def _close_if_idle(self) -> None:
        idle = self._loop.time() - self._idle_since if self._idle_since is not None else 0
        if idle >= self._listener.patience:
            self.transport.close()
        else:
            self._timer = self._loop.call_later(self._listener.patience - idle, self._close_if_idle)

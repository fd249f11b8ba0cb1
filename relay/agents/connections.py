"""HTTP connections, bounded in number and in what each may hold before it has made a request."""

import asyncio
import socket
from collections import OrderedDict
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager
from typing import Any

from aiohttp import web

from relay.agents.receipts import Receipts
from relay.agents.sockets import BACKLOG

_LARGEST_HEAD = 64 * 1024
_HEAD_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\nConnection: close\r\n\r\n"

Crowd = OrderedDict[web.RequestHandler, asyncio.Transport]
"""The client that has been silent for longest comes first."""


class _Connection(web.RequestHandler):
    __slots__ = ("_crowd", "_head_size", "_most", "_receipts", "_socket")

    def __init__(
        self, server: web.Server, crowd: Crowd, most: int, receipts: Receipts, **options: Any
    ) -> None:
        super().__init__(server, **options)
        self._crowd, self._most, self._head_size = crowd, most, 0
        self._receipts = receipts

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._crowd[self] = self._socket = transport
        # To turn the newcomer away would let idle clients lock everyone else out.
        if len(self._crowd) > self._most:
            self._crowd.popitem(last=False)[1].abort()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._crowd.pop(self, None)
        self._receipts.broken(self._socket)
        super().connection_lost(exc)

    def eof_received(self) -> None:
        self._receipts.arrived_if_taken(self._socket)

    def data_received(self, data: bytes) -> None:
        self._receipts.arrived(self._socket)
        super().data_received(data)
        if self not in self._crowd:
            return
        self._crowd.move_to_end(self)
        # aiohttp limits each header and their number, which together allow megabytes.
        awaits_head = self._waiter is not None and not self._waiter.done()
        self._head_size = self._head_size + len(data) if awaits_head else 0
        if self._head_size > _LARGEST_HEAD and self.transport:
            self.transport.write(_HEAD_TOO_LARGE)
            self.force_close()


@asynccontextmanager
async def serve_http(
    runner: web.BaseRunner,
    listening: socket.socket,
    most: int,
    receipts: Receipts | None = None,
    **options: Any,
) -> AsyncIterator[None]:
    """The options are those of aiohttp's RequestHandler."""
    await runner.setup()
    server, crowd, loop = runner.server, Crowd(), asyncio.get_running_loop()
    assert server
    watched = receipts or Receipts()
    try:
        listener = await loop.create_server(
            lambda: _Connection(
                server, crowd, most, watched, loop=loop, access_log=None, **options
            ),
            sock=listening,
            backlog=BACKLOG,
        )
        try:
            yield
        finally:
            listener.close()
    finally:
        watched.conclude()
        await runner.cleanup()

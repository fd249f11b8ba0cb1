"""The admin port's connections, bounded in number and in what each may hold before a request."""

import asyncio
import logging
from collections import OrderedDict
from contextlib import AsyncExitStack
from functools import partial
from typing import Any

from aiohttp import web
from aiohttp.http import HttpProcessingError

from relay.agents.admin import Handlers

_LARGEST_HEAD = 64 * 1024
_HEAD_TOO_LARGE = b"HTTP/1.1 431 Request Header Fields Too Large\r\nConnection: close\r\n\r\n"

Crowd = OrderedDict[web.RequestHandler, asyncio.Transport]
"""The client that has been silent for longest comes first."""


class _Connection(web.RequestHandler):
    __slots__ = ("_crowd", "_head_size", "_most")

    def __init__(self, server: web.Server, crowd: Crowd, most: int, **options: Any) -> None:
        super().__init__(server, **options)
        self._crowd, self._most, self._head_size = crowd, most, 0

    def connection_made(self, transport: Any) -> None:
        super().connection_made(transport)
        self._crowd[self] = transport
        # To turn the newcomer away would let idle clients lock everyone else out.
        if len(self._crowd) > self._most:
            self._crowd.popitem(last=False)[1].abort()

    def connection_lost(self, exc: BaseException | None) -> None:
        self._crowd.pop(self, None)
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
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


async def open_handlers(stack: AsyncExitStack, app: web.Application, most: int) -> Handlers:
    runner = web.AppRunner(app)
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    server, crowd, loop = runner.server, Crowd(), asyncio.get_running_loop()
    assert server
    return partial(
        _Connection, server, crowd, most, loop=loop, access_log=None, logger=_protocol_log()
    )


def _protocol_log() -> logging.Logger:
    """aiohttp reports a client's bad HTTP as its own error, quoting bytes that may be secret."""

    def brief(record: logging.LogRecord) -> bool:
        error = record.exc_info[1] if record.exc_info else None
        if isinstance(error, HttpProcessingError | web.RequestPayloadError):
            record.msg, record.args = "a request is not HTTP: %s", (type(error).__name__,)
            record.exc_info, record.levelname, record.levelno = None, "WARNING", logging.WARNING
        return record.levelno >= logging.WARNING

    log = logging.getLogger(__name__)
    log.filters = [brief]
    log.setLevel(logging.DEBUG)  # the level at which aiohttp tells of TLS on a plain port
    return log

"""The HTTP agent: it hands each request to the chains, and knows nothing of MMS."""

import asyncio
import logging
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from functools import partial
from urllib.parse import unquote

from mmscodecs.errors import Problem, Refusal
from proxylets.engine.exchange import Exchange, Response
from proxylets.settings.limits import LimitSettings
from relay.agents import responding
from relay.agents.http_connection import Connection, Listener
from relay.agents.http_requests import Request
from relay.agents.receipts import Receipts
from relay.agents.responding import CLOSE, KEEP_ALIVE
from relay.agents.sockets import BACKLOG
from relay.agents.uploads import BUSY, Upload, Uploads
from relay.workers.tuning import share_of_files

log = logging.getLogger(__name__)
_DRAIN_WITHIN = 20
_MOST_CONNECTIONS = 10_000
# A request outlives a client that hangs up, so the cap on connections does not bound them.
_MOST_REQUESTS = 12_000
_TRY_LATER = Response.plain(503, BUSY)


class Agent:
    """Runs each HTTP request through `run`, which a reload replaces."""

    def __init__(
        self, run: Callable[[Exchange], Awaitable[Response]], limits: LimitSettings
    ) -> None:
        self.run = run
        self.limits = limits
        self.uploads = Uploads()
        self.receipts = Receipts()
        self._running = 0
        self._downloads = responding.Downloads()

    @asynccontextmanager
    async def serve(self, listening: socket.socket) -> AsyncIterator[None]:
        most = share_of_files(1 / 2, _MOST_CONNECTIONS)
        # The margin lets a proxy's own 60 s end first.
        listener = Listener(self._answer, self.receipts, most, patience=self.limits.idle * 1.25)
        server = await asyncio.get_running_loop().create_server(
            partial(Connection, listener), sock=listening, backlog=BACKLOG
        )
        try:
            yield
        finally:
            server.close()
            await listener.drain(_DRAIN_WITHIN)

    async def _answer(self, connection: Connection, request: Request) -> bool:
        raw_path, _, query = request.target.partition("#")[0].partition("?")
        path = unquote(raw_path) if "%" in raw_path else raw_path
        exchange = Exchange(
            request.method, path, request.headers, connection.peer, query, raw_path=raw_path
        )
        upload = None
        if request.chunks or not request.complete:
            upload = Upload(self.uploads, self.limits, connection, request)
            exchange.read_body = exchange.stream_body = upload.read
        self._running += 1
        if self._running > _MOST_REQUESTS:
            exchange.reply, exchange.response = Refusal(Problem.TEMPORARY, BUSY), _TRY_LATER
        try:
            response = await self.run(exchange)
        finally:
            self._running -= 1
            if upload:
                upload.release()
        on_sent, transport = exchange.on_sent, connection.transport
        del exchange, upload  # a slow client must hold only its response
        large = len(response.body) > responding.CHUNK
        if large and not self._downloads.admit(response.body, self.limits.downloads):
            log.warning("a download was put off: slow clients hold limits.downloads")
            response, on_sent, large = _TRY_LATER, None, False
        goes_on = request.keep_alive and request.complete
        said = CLOSE if not goes_on else b"" if request.is_1_1 else KEEP_ALIVE
        try:
            if transport.is_closing():
                return False
            left = responding.begin(transport, response, said, request.method == "HEAD")
            if left or transport.get_write_buffer_size():
                await self._write_rest(connection, memoryview(response.body), left)
        finally:
            if large:
                self._downloads.release(response.body)
        if on_sent and not transport.is_closing():
            self.receipts.watch(transport, on_sent)
        return goes_on

    async def _write_rest(self, connection: Connection, body: memoryview, left: int) -> None:
        """A client that takes no chunk in `limits.idle` seconds is dropped."""
        transport, loop = connection.transport, asyncio.get_running_loop()
        while True:
            watchdog = loop.call_later(self.limits.idle, transport.abort)
            while transport.get_write_buffer_size() and not transport.is_closing():
                await connection.news()
            watchdog.cancel()
            if left <= 0 or transport.is_closing():
                return
            transport.write(body[-left:][: responding.CHUNK])
            left -= responding.CHUNK

"""The HTTP agent: it hands each request to the chains, and knows nothing of MMS."""

import asyncio
import logging
import socket
from collections.abc import Awaitable, Callable
from contextlib import AbstractAsyncContextManager

from aiohttp import web
from aiohttp.http import HttpProcessingError

from proxylets.engine.exchange import Exchange, Response
from proxylets.settings.limits import LimitSettings
from relay.agents import responding
from relay.agents.connections import serve_http
from relay.agents.receipts import Receipts
from relay.agents.uploads import BUSY, Upload, Uploads
from relay.workers.tuning import share_of_files

_DRAIN_WITHIN = 20
_LINGER_STEP = 0.25
_MOST_CONNECTIONS = 10_000
# A request outlives a client that hangs up, so the cap on connections does not bound them.
_MOST_REQUESTS = 12_000
_TRY_LATER = Response.plain(503, BUSY)


class Agent:
    def __init__(
        self, run: Callable[[Exchange], Awaitable[Response]], limits: LimitSettings
    ) -> None:
        self.run = run
        self.limits = limits
        self.uploads = Uploads()
        self.receipts = Receipts()
        self._running = 0
        self._downloads = responding.Downloads()

    def serve(self, listening: socket.socket) -> AbstractAsyncContextManager[None]:
        return serve_http(
            web.ServerRunner(web.Server(self._handle), shutdown_timeout=_DRAIN_WITHIN),
            listening,
            share_of_files(1 / 2, _MOST_CONNECTIONS),
            self.receipts,
            logger=protocol_log(),
            auto_decompress=False,
            # Also bounds unfinished headers. The margin lets a proxy's own 60 s end first.
            keepalive_timeout=self.limits.idle * 1.25,
            max_field_size=32 * 1024,  # a Profile-Diff is a whole document
        )

    async def _handle(self, request: web.BaseRequest) -> web.StreamResponse:
        url, upload = request.rel_url, Upload(self.uploads, self.limits, request)
        exchange = Exchange(
            request.method,
            url.path or "/",  # a proxy is asked for http://mmsc.example, with no path
            request.headers,
            request.remote or "",
            url.raw_query_string,
            raw_path=url.raw_path or "/",
            read_body=upload.read,
            stream_body=upload.read if request.body_exists else None,
        )
        self._running += 1
        try:
            response = _TRY_LATER if self._running > _MOST_REQUESTS else await self.run(exchange)
        finally:
            self._running -= 1
            upload.release()
        on_sent = exchange.on_sent
        del exchange  # a slow client must hold only its response
        keep_alive = request.keep_alive and not upload.stalled
        large = len(response.body) > responding.CHUNK
        if large and not self._downloads.admit(response.body, self.limits.downloads):
            protocol_log().warning("a download was put off: slow clients hold limits.downloads")
            response, on_sent, large = _TRY_LATER, None, False
        try:
            written = await responding.write(request, response, keep_alive, self.limits.idle)
        finally:
            if large:
                self._downloads.release(response.body)
        if written and on_sent and (transport := request.transport):
            self.receipts.watch(transport, on_sent)
            if not keep_alive:
                await self._linger(transport)
        if upload.stalled:
            request.protocol.force_close()  # or aiohttp waits again for the rest of the body
        return responding.WRITTEN[keep_alive]

    async def _linger(self, transport: asyncio.Transport) -> None:
        """To close at once would hide the client's reset."""
        transport.write_eof()
        for _ in range(int(self.limits.idle / _LINGER_STEP) + 1):
            if not self.receipts.in_doubt(transport):
                return
            await asyncio.sleep(_LINGER_STEP)


def protocol_log() -> logging.Logger:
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

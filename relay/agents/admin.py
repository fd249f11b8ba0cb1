"""The admin port's listener. It answers probes by itself, and loads the console when asked for it.

The console and its web framework take a tenth of a resting relay's memory, and many never open it.
"""

import asyncio
import logging
import re
import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager
from typing import Any

from proxylets.common.web_headers import PRIVATE
from proxylets.engine.exchange import Response
from relay.agents import responding
from relay.agents.sockets import BACKLOG

log = logging.getLogger(__name__)
PROBES = ("/healthz", "/readyz", "/metrics")
WAITING = "waiting for the store"
"""What the probes say until PostgreSQL is open."""
_WHOLE_PROBE = re.compile(rb"GET (%b) HTTP/1\.[01]\r\n(?:.+\n)*?\r\n" % "|".join(PROBES).encode())
_ASKS_WITHIN = 75
Probe = Callable[[str], Awaitable[Response]]
Handlers = Callable[[], asyncio.Protocol]
"""Makes the protocol of one connection."""


class _Port:
    def __init__(
        self, probe: Probe, open_console: Callable[[], Awaitable[Handlers]] | None, most: int
    ) -> None:
        self.probe, self.most = probe, most
        self.silent: dict[asyncio.Transport, asyncio.TimerHandle] = {}
        """The connections that have yet to ask for anything, oldest first."""
        self.answering: set[asyncio.Task[None]] = set()
        self._open_console = open_console
        self._console: Handlers | None = None
        self._opening = asyncio.Lock()

    def connection(self) -> asyncio.Protocol:
        return self._console() if self._console else _FirstRequest(self)

    async def answer(self, transport: asyncio.Transport, data: bytes) -> None:
        probe = _WHOLE_PROBE.fullmatch(data)
        try:
            if self._open_console and not probe:
                async with self._opening:
                    self._console = self._console or await self._open_console()
                return _hand_over(transport, self._console(), data)
            response = await self.probe(probe[1].decode() if probe else "")
            if not transport.is_closing():
                responding.write_last(transport, response._replace(headers=PRIVATE))
        except Exception:
            log.exception("the admin port failed")
        transport.close()


class _FirstRequest(asyncio.Protocol):
    def __init__(self, port: _Port) -> None:
        self._port = port

    def connection_made(self, transport: Any) -> None:
        self._transport, silent = transport, self._port.silent
        silent[transport] = asyncio.get_running_loop().call_later(_ASKS_WITHIN, transport.abort)
        if len(silent) > self._port.most:
            oldest = next(iter(silent))
            silent.pop(oldest).cancel()
            oldest.abort()

    def data_received(self, data: bytes) -> None:
        self.connection_lost(None)
        self._transport.pause_reading()
        task = asyncio.create_task(self._port.answer(self._transport, data))
        self._port.answering.add(task)
        task.add_done_callback(self._port.answering.discard)

    def connection_lost(self, error: Exception | None) -> None:
        if timer := self._port.silent.pop(self._transport, None):
            timer.cancel()


def _hand_over(transport: asyncio.Transport, protocol: asyncio.Protocol, data: bytes) -> None:
    if not transport.is_closing():
        transport.set_protocol(protocol)
        protocol.connection_made(transport)
        transport.resume_reading()
        protocol.data_received(data)


@asynccontextmanager
async def serve_admin(
    listening: socket.socket,
    most: int,
    probe: Probe,
    open_console: Callable[[], Awaitable[Handlers]] | None = None,
) -> AsyncIterator[None]:
    """With no console, `probe` also answers every other request, and is given no path."""
    port = _Port(probe, open_console, most)
    loop = asyncio.get_running_loop()
    server = await loop.create_server(port.connection, sock=listening, backlog=BACKLOG)
    try:
        yield
    finally:
        server.close()
        for transport in list(port.silent):
            transport.abort()
        if port.answering:
            await asyncio.wait(port.answering)

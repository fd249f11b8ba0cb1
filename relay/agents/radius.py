"""The RADIUS accounting listener. A request is answered only once it is in the store."""

import asyncio
import logging
import math
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from typing import Any

from proxylets.services.bundle import Services
from proxylets.settings.identity import RadiusSettings
from relay.agents import radius_reports
from relay.agents.sockets import StartError
from store.database.interface import StoreError

log = logging.getLogger(__name__)
_MOST_WAITING = 10_000
_WARN_EVERY = 10


class _Accounting(asyncio.DatagramProtocol):
    def __init__(self, settings: RadiusSettings, services: Callable[[], Services]) -> None:
        self._settings = settings
        self._secret = settings.secret.get_secret_value().encode()
        self._services = services
        self._warned_at: dict[str, float] = {}
        self.waiting: set[asyncio.Task[None]] = set()

    def connection_made(self, transport: Any) -> None:
        self._transport = transport

    def datagram_received(self, data: bytes, origin: tuple[Any, ...]) -> None:
        numbering = self._services().settings.numbering.rules
        try:
            request = radius_reports.read(data, self._secret, origin[0], numbering)
        except ValueError as error:
            self._dropped(origin, str(error))
            return
        if len(self.waiting) >= _MOST_WAITING:
            self._dropped(origin, "the store does not keep up")
            return
        task = asyncio.create_task(self._answer(request, origin))
        self.waiting.add(task)
        task.add_done_callback(self.waiting.discard)

    async def _answer(self, request: radius_reports.Request, origin: tuple[Any, ...]) -> None:
        try:
            if request.report and self._settings.serves(request.apn):
                await self._services().store.data_sessions.note(request.report)
        except StoreError as error:
            self._dropped(origin, f"the store is unavailable: {error}")
        else:
            self._transport.sendto(request.answer, origin)

    def _dropped(self, origin: tuple[Any, ...], cause: str) -> None:
        """A flood of one fault must not fill the log, or hide another fault."""
        now, kind = self._services().clock.now(), cause[:10]
        if abs(now - self._warned_at.get(kind, -math.inf)) >= _WARN_EVERY:
            self._warned_at[kind] = now
            log.warning("identity.radius: a packet from %s is dropped: %s", origin[0], cause)


async def _listen(
    settings: RadiusSettings, protocol: asyncio.DatagramProtocol
) -> asyncio.DatagramTransport:
    try:
        transport, _ = await asyncio.get_running_loop().create_datagram_endpoint(
            lambda: protocol, local_addr=(settings.listen.host, settings.listen.port)
        )
    except OSError as error:
        cause = error.strerror or error
        raise StartError(f"cannot listen for RADIUS on {settings.listen}: {cause}") from None
    return transport


async def check_radius_port(settings: RadiusSettings) -> None:
    """Raises StartError if it cannot be listened on. No request is answered."""
    (await _listen(settings, asyncio.DatagramProtocol())).close()


@asynccontextmanager
async def serve_radius(
    settings: RadiusSettings, services: Callable[[], Services]
) -> AsyncIterator[None]:
    """`services` gives those in force, which a reload replaces."""
    accounting = _Accounting(settings, services)
    transport = await _listen(settings, accounting)
    try:
        yield
    finally:
        if accounting.waiting:
            await asyncio.wait(accounting.waiting)
        transport.close()
        for task in accounting.waiting:  # the gateway sends these again
            task.cancel()

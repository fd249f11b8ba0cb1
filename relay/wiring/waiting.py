"""Waiting at start for a database that is late, as after a power cut or in a new cluster."""

import asyncio
import socket
from contextlib import AsyncExitStack

from proxylets.engine.exchange import Response
from proxylets.services.events import EventLog
from relay.agents.admin import WAITING, serve_admin
from relay.agents.sockets import StartError
from relay.config.model import Config
from relay.wiring.store import open_store
from store.clock import Clock
from store.database.interface import Away, StoreError
from store.store import Store

_TRY_EVERY = 0.5
_MOST_CONNECTIONS = 100


async def wait_for_store(
    stack: AsyncExitStack,
    config: Config,
    admin: socket.socket,
    clock: Clock,
    events: EventLog,
    stop: asyncio.Event,
) -> Store | None:
    """The open store, or None if `stop` is set first. Meanwhile /readyz answers 503."""
    patience = config.store.wait
    deadline, cause = clock.now() + patience, ""
    # The server closes the socket that it is given, and the console needs it next.
    async with serve_admin(admin.dup(), _MOST_CONNECTIONS, _not_ready):
        while not stop.is_set():
            try:
                return await stack.enter_async_context(open_store(config, clock))
            except Away as error:
                if clock.now() >= deadline:
                    raise StartError(f"{error}, for all of store.wait") from None
                if cause != (cause := str(error)):
                    events.write("waiting", {"reason": cause, "up_to": f"{patience:g}s"})
            except StoreError as error:
                raise StartError(str(error)) from None
            await clock.wait(clock.now() + _TRY_EVERY)
    return None


async def _not_ready(path: str) -> Response:
    return Response.plain(200 if path == "/healthz" else 503, WAITING)

"""Waiting at start for a database that is late, as after a power cut or in a new cluster."""

import asyncio
import socket
import sys

from proxylets.engine.exchange import Response
from proxylets.services.events import EventLog
from relay.agents.admin import serve_admin
from relay.agents.sockets import StartError, listen
from relay.config.model import Config
from relay.config.store import StoreSettings
from relay.wiring.store import open_postgres
from store.clock import Clock
from store.database.interface import Away, StoreError

_TRY_EVERY = 0.5
_MOST_CONNECTIONS = 100


async def sockets_once_ready(
    config: Config, inherited: list[socket.socket], stop: asyncio.Event
) -> list[socket.socket]:
    """Wait for the store, and give the sockets of `config.ports`, unless a worker has them.

    The admin port is open throughout. The others refuse connections, so that clients try elsewhere.
    """
    admin = inherited[1] if inherited else listen(config.admin.listen)
    with EventLog(sys.stderr) as events:
        await wait_for_store(config.store, admin, Clock(), events, stop)
    main, _, *mail = config.ports
    return inherited or [listen(main), admin, *map(listen, mail)]


async def wait_for_store(
    settings: StoreSettings,
    admin: socket.socket,
    clock: Clock,
    events: EventLog,
    stop: asyncio.Event,
) -> None:
    """Returns once the store answers, or `stop` is set. Meanwhile /readyz answers 503."""
    assert settings.url
    deadline, cause = clock.now() + settings.wait, ""
    # The server closes the socket that it is given, and the console needs it next.
    async with serve_admin(admin.dup(), _MOST_CONNECTIONS, _not_ready):
        while not stop.is_set():
            try:
                return await (await open_postgres(settings.url.get_secret_value())).close()
            except Away as error:
                if clock.now() >= deadline:
                    raise StartError(f"{error}, for all of store.wait") from None
                if cause != (cause := str(error)):
                    events.write("waiting", {"reason": cause, "up_to": f"{settings.wait:g}s"})
            except StoreError as error:
                raise StartError(str(error)) from None
            await clock.wait(clock.now() + _TRY_EVERY)


async def _not_ready(path: str) -> Response:
    if path == "/healthz":
        return Response.plain(200, "ok")
    return Response.plain(503, "waiting for the store")

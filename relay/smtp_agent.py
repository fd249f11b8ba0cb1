import socket
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import asynccontextmanager

from proxylets.exchange import Exchange, Response
from relay.config import Config


@asynccontextmanager
async def serve_smtp(
    listening: socket.socket, run: Callable[[Exchange], Awaitable[Response]], config: Config
) -> AsyncIterator[None]:
    yield

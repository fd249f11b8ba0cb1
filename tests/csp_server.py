"""A CSP cache server in the test's process."""

import socket
from contextlib import asynccontextmanager
from types import SimpleNamespace

from store.cache.csp.server import IDLE_SECONDS, serve_cache
from store.cache.memory import MemoryCache
from store.cache.policies import POLICIES
from store.clock import Clock


@asynccontextmanager
async def csp_server(
    port=None, clock=None, capacity=64 * 1024 * 1024, policy="audience", idle=IDLE_SECONDS
):
    clock = clock or Clock()
    engine = MemoryCache(POLICIES[policy](capacity, clock.now))
    listening = socket.create_server(("127.0.0.1", port or 0))
    port = listening.getsockname()[1]
    async with serve_cache(listening, engine, clock, lambda host: True, idle):
        yield SimpleNamespace(url=f"csp://127.0.0.1:{port}", port=port, engine=engine)

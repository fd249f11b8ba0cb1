"""Throw-away stores and caches on loopback, as settings for a relay."""

import shutil
from contextlib import AsyncExitStack
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from relay.lab import postgres
from relay.lab.network import free_address
from relay.lab.process import module_command, server_process

SETUPS = ("sqlite+memory", "sqlite+csp", "sqlite+redis", "postgres+redis")


def missing(setup: str) -> str:
    """What would have to be installed first."""
    if "redis" in setup and not (shutil.which("redis-server") and find_spec("redis")):
        return "redis-server and the `redis` extra"
    if "postgres" in setup and not (postgres.programs() and find_spec("asyncpg")):
        return "PostgreSQL's server and the `postgres` extra"
    return ""


async def start(
    stack: AsyncExitStack, setup: str, folder: Path
) -> tuple[dict[str, Any], list[int]]:
    """The settings that name the servers, and the servers' process ids."""
    pids = []
    store, _, cache = setup.partition("+")
    settings: dict[str, Any] = {}
    if store == "postgres":
        server = stack.enter_context(postgres.postgres_server())
        settings["store"] = {"url": server.new_database()}
        pids.append(server.pid)
    if cache != "memory":
        address = free_address()
        host, _, port = address.partition(":")
        command = module_command("relay", "cache-server", "--listen", address)
        if cache == "redis":
            command = ["redis-server", "--bind", host, "--port", port, "--save", ""]
            command += ["--maxmemory", "256mb", "--maxmemory-policy", "allkeys-lru"]
        started = server_process(command, address, folder / "cache.log")
        pids.append((await stack.enter_async_context(started)).pid)
        settings["cache"] = {"backend": f"{cache}://{address}"}
    return settings, pids

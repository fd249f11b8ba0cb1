"""`mmsrelay cache-server`."""

import asyncio
import logging
import signal
from contextlib import AbstractAsyncContextManager
from typing import Annotated, Any

import typer

from relay.cli.common import fail, run


def cache_server(
    listen: Annotated[
        str, typer.Option(metavar="HOST:PORT", help="Where relays connect.")
    ] = "127.0.0.1:7070",
    capacity: Annotated[str, typer.Option(help="Book-keeping included.")] = "256MB",
    policy: Annotated[str, typer.Option(help="The eviction policy.")] = "audience",
    allow: Annotated[
        list[str] | None,
        typer.Option(help="A network that may connect. Repeatable. With none, loopback only."),
    ] = None,
) -> None:
    """Run a cache that relays share over CSP, until SIGTERM or Ctrl-C."""
    from proxylets.settings.units import LOOPBACK, HostPort, Network, Size, choice, within
    from relay.agents import sockets
    from store.cache.csp.server import serve_cache
    from store.cache.memory import MemoryCache
    from store.cache.policies import POLICIES
    from store.clock import Clock

    address, clock = _option("listen", HostPort, listen), Clock()
    networks = tuple(_option("allow", Network, network) for network in allow or ()) or LOOPBACK
    chosen = POLICIES[_option("policy", Annotated[str, choice(POLICIES)], policy)]
    memory = MemoryCache(chosen(_option("capacity", Size, capacity), clock.now))
    try:
        listening = sockets.listen(address)
    except sockets.StartError as error:
        fail(str(error))
    logging.basicConfig(format="mmsrelay: %(message)s")
    server = serve_cache(listening, memory, clock, lambda host: within(host, networks))
    run(_until_stopped(server, f"Serving csp://{address} to {', '.join(map(str, networks))}"))


def _option(name: str, kind: Any, value: str) -> Any:
    from pydantic import TypeAdapter, ValidationError

    try:
        return TypeAdapter(kind).validate_python(value)
    except ValidationError as error:
        fail(f"--{name}: {error.errors()[0]['msg'].removeprefix('Value error, ')}")


async def _until_stopped(server: AbstractAsyncContextManager[None], announcement: str) -> None:
    from relay.workers.tuning import tune_process

    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with server:
        tune_process()
        print(announcement, flush=True)
        await stop.wait()

"""The wiring of a running relay."""

import asyncio
import logging
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import Any, TextIO

from proxylets.services.bundle import Services
from proxylets.services.events import EventLog
from proxylets.services.metrics import Metrics
from proxylets.services.wiring import open_services
from relay.agents.admin import Handlers, serve_admin
from relay.agents.sockets import StartError, listen
from relay.config.file import ConfigError
from relay.config.model import Config
from relay.console import probes, status
from relay.console.token import LOGIN_PAGE, TOKEN_FILE, obtain_token
from relay.relay import Relay
from relay.wiring.adapter import open_adapter, open_recogniser
from relay.wiring.cache import open_cache
from relay.wiring.directory import open_directory
from relay.wiring.store import open_store
from relay.workers.ipc import WorkerGroup
from relay.workers.measuring import Meter
from relay.workers.tuning import keep_trimming, raise_file_limit, share_of_files, tune_process
from store.clock import Clock
from store.database.interface import StoreError
from store.store import Store

log = logging.getLogger(__name__)
_SWEEP_EVERY = 2
_MOST_ADMIN_CONNECTIONS = 500


@dataclass
class Place:
    """Where a process listens, and with whom."""

    sockets: list[socket.socket]
    """In the order of `Config.ports`."""
    group: WorkerGroup | None = None


async def serve_until_stopped(
    config: Config, path: Path | None, place: Place | None = None
) -> None:
    raise_file_limit()
    stop, hung_up, loop = asyncio.Event(), asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    loop.add_signal_handler(signal.SIGHUP, hung_up.set)
    if place:  # the supervisor closes this pipe to stop a worker
        loop.add_reader(sys.stdin, stop.set)
    clock, ready, store = Clock(), place, None
    async with AsyncExitStack() as stack:
        if config.store.url:
            from relay.wiring.waiting import wait_for_store

            # The other ports refuse connections meanwhile, so that clients try elsewhere.
            main, pages, *mail = config.ports
            admin = place.sockets[1] if place else listen(pages)
            with EventLog(sys.stderr) as events:
                store = await wait_for_store(stack, config, admin, clock, events, stop)
            if stop.is_set():
                return
            ready = place or Place([listen(main), admin, *map(listen, mail)])
        starting = start(config, clock, sys.stderr, ready, path, store)
        relay = await stack.enter_async_context(starting)
        tune_process()
        _in_background(stack, keep_trimming())
        _in_background(stack, _reload_on(hung_up, relay))
        await stop.wait()
        if place:
            loop.remove_reader(sys.stdin)


async def _reload_on(hung_up: asyncio.Event, relay: Relay) -> None:
    while await hung_up.wait():
        hung_up.clear()
        with suppress(ConfigError):  # it is in the log
            await asyncio.shield(relay.reload())


@asynccontextmanager
async def start(
    config: Config,
    clock: Clock,
    log_stream: TextIO,
    place: Place | None = None,
    path: Path | None = None,
    store: Store | None = None,
) -> AsyncIterator[Relay]:
    """Parts stop in the reverse order: requests drain first, and the store closes last."""
    async with AsyncExitStack() as stack:
        events = stack.enter_context(EventLog(log_stream))
        try:
            services = await open_parts(stack, config, clock, events, store)
            await open_directory(stack, config, services)
            await _take_over(services.store)
            place = place or Place([stack.enter_context(listen(each)) for each in config.ports])
            relay = Relay(config, path, services, place.group)
        except (StoreError, ConfigError) as error:
            raise StartError(str(error)) from None
        stack.push_async_callback(relay.dispatcher.close)
        await relay.catch_up()
        _in_background(stack, _keep_house(services, relay.meter))
        await _open_ports(stack, relay, place)
        if not place.group or place.group.index == 0:
            await relay.warn(config)
        _announce(config, events)
        yield relay
        relay.stopping = True
        events.write("stopping", {})


async def _open_ports(stack: AsyncExitStack, relay: Relay, place: Place) -> None:
    """The admin port closes last, so that a balancer can see the relay drain."""
    main, pages, *mail = place.sockets
    await _open_admin_port(stack, relay, pages)
    await stack.enter_async_context(relay.agent.serve(main))
    for listening in mail:
        from relay.agents.smtp import serve_smtp

        await stack.enter_async_context(
            serve_smtp(listening, lambda exchange: relay.agent.run(exchange), relay.config)
        )
    # One worker takes all accounting, so that a start and its stop stay in order.
    if (radius := relay.config.identity.radius) and not (place.group and place.group.index):
        from relay.agents.radius import serve_radius

        await stack.enter_async_context(serve_radius(radius, lambda: relay.services))
    if place.group:
        stack.callback((await place.group.serve(relay.questions)).close)


async def _open_admin_port(stack: AsyncExitStack, relay: Relay, listening: socket.socket) -> None:
    config, most = relay.config, share_of_files(1 / 8, _MOST_ADMIN_CONNECTIONS)
    token, made = await asyncio.to_thread(obtain_token, config.data_dir)
    link = status.admin_url(config) + (f"{LOGIN_PAGE}#token={token}" if made else "/")
    relay.services.events.write("console", {"url": link, "token_in": config.data_dir / TOKEN_FILE})
    relay.questions.update(status.questions(relay))
    console = await stack.enter_async_context(AsyncExitStack())

    async def open_console() -> Handlers:
        await asyncio.to_thread(import_module, "relay.console.app")
        from relay.console import app, connections

        return await connections.open_handlers(console, app.application(relay, token), most)

    await stack.enter_async_context(
        serve_admin(listening, most, partial(probes.answer, relay), open_console)
    )


def _announce(config: Config, events: EventLog) -> None:
    places = {"mms": config.mms_url, "admin": config.admin.listen, "data": config.data_dir}
    process = {"push": config.push.type, "pid": os.getpid()}
    events.write("started", {"listen": config.listen, **places, **process})


async def open_parts(
    stack: AsyncExitStack,
    config: Config,
    clock: Clock,
    events: EventLog,
    store: Store | None = None,
) -> Services:
    """The store unless it is open already, the cache, and the rest of what proxylets are given."""
    metrics = Metrics()
    store = store or await stack.enter_async_context(open_store(config, clock))
    cache = await stack.enter_async_context(open_cache(config.cache, clock, metrics))
    recogniser = await open_recogniser(stack, config, clock)
    adapter = await open_adapter(stack, config, metrics.adaptations.add)
    return await open_services(
        stack, config, clock, store, cache, recogniser, adapter, metrics, events
    )


async def _take_over(store: Store) -> None:
    """Carry on with what dead agents left. On a full disk that waits for the sweep to make room."""
    with suppress(StoreError):  # it is in the log
        await store.bulk.resume()
        await store.queues.take_over()


async def _keep_house(services: Services, meter: Meter) -> None:
    while True:
        await services.clock.wait(services.clock.now() + _SWEEP_EVERY)
        meter.bequeath()
        try:
            await services.store.database.check_health()
            await _take_over(services.store)
            await services.store.sweeper.sweep()
            await services.store.refusals.sweep()
        except Exception as error:
            log.error("the sweep failed, and will be tried again: %s", error)


def _in_background(stack: AsyncExitStack, work: Coroutine[Any, Any, None]) -> None:
    async def stop() -> None:
        task.cancel()
        await asyncio.wait([task])

    task = asyncio.create_task(work)
    stack.push_async_callback(stop)

"""The wiring of a running relay."""

import asyncio
import logging
import os
import signal
import socket
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager
from dataclasses import dataclass
from typing import Any, TextIO

import aiohttp
from aiohttp import web

from proxylets import registry
from proxylets.background import Background
from proxylets.chain import Chains
from proxylets.events import EventLog
from proxylets.exchange import SMTP_PATH
from proxylets.links import LINK_PATH
from proxylets.metrics import Metrics
from proxylets.proxylet import Services
from proxylets.routing import Router
from relay import admin
from relay.adapting import open_adapter, open_recogniser
from relay.agent import Agent, protocol_log
from relay.caching import open_cache
from relay.config import Config
from relay.crew import Crew
from relay.delivery.dispatcher import Dispatcher
from relay.delivery.links import links
from relay.measuring import Meter
from relay.smtp_agent import serve_smtp
from relay.sockets import BACKLOG, StartError, listen
from relay.storage import open_store
from relay.tuning import tune_process
from store.clock import Clock
from store.database import StoreError

log = logging.getLogger(__name__)
_SWEEP_EVERY = 2
_DRAIN_WITHIN = 20


@dataclass
class Place:
    """Where a process listens, and with whom."""

    sockets: list[socket.socket]
    """In the order of `Config.ports`."""
    crew: Crew | None = None


@dataclass
class Relay:
    config: Config
    services: Services
    agent: Agent
    dispatcher: Dispatcher
    meter: Meter


async def serve_until_stopped(config: Config, place: Place | None = None) -> None:
    stop, loop = asyncio.Event(), asyncio.get_running_loop()
    for number in (signal.SIGTERM, signal.SIGINT):
        loop.add_signal_handler(number, stop.set)
    if place:  # the supervisor closes this pipe to stop a worker
        loop.add_reader(sys.stdin, stop.set)
    async with start(config, Clock(), sys.stderr, place):
        tune_process()
        await stop.wait()
        if place:
            loop.remove_reader(sys.stdin)


@asynccontextmanager
async def start(
    config: Config, clock: Clock, log_stream: TextIO, place: Place | None = None
) -> AsyncIterator[Relay]:
    """Parts stop in the reverse order: requests drain first, and the store closes last."""
    async with AsyncExitStack() as stack:
        events = stack.enter_context(EventLog(log_stream))
        try:
            services = await _services(stack, config, clock, events)
            await services.store.queues.take_over()
        except StoreError as error:
            raise StartError(str(error)) from None
        place = place or Place([stack.enter_context(listen(each)) for each in config.ports])
        dispatcher = Dispatcher(services, links(config, services))
        stack.push_async_callback(dispatcher.close)
        meter = Meter(services, lambda: list(dispatcher.lanes), place.crew)
        _in_background(stack, _keep_house(services, meter))
        agent = Agent(_chains(config, services).run, config.limits)
        relay = Relay(config, services, agent, dispatcher, meter)
        await _serve(
            stack,
            web.ServerRunner(agent.server(), shutdown_timeout=_DRAIN_WITHIN),
            place.sockets[0],
        )
        pages = web.AppRunner(admin.application(relay), access_log=None, logger=protocol_log())
        await _serve(stack, pages, place.sockets[1])
        for listening in place.sockets[2:]:
            await stack.enter_async_context(serve_smtp(listening, lambda e: agent.run(e), config))
        if place.crew:
            stack.callback((await place.crew.serve({"metrics": meter.own})).close)
        _announce(config, events)
        yield relay
        events.write("stopping", {})


def _announce(config: Config, events: EventLog) -> None:
    if config.listen.host in ("0.0.0.0", "::") and not config.public_url:
        log.warning("set public_url: handsets cannot fetch from %s", config.base_url)
    places = {"mms": config.mms_url, "admin": config.admin.listen, "data": config.data_dir}
    process = {"push": config.push.type, "pid": os.getpid()}
    events.write("started", {"listen": config.listen, **places, **process})


async def _services(
    stack: AsyncExitStack, config: Config, clock: Clock, events: EventLog
) -> Services:
    metrics = Metrics()
    store = await stack.enter_async_context(open_store(config, clock))
    cache = await stack.enter_async_context(open_cache(config.cache, clock, metrics))
    recogniser = await open_recogniser(stack, config, clock)
    adapter = await open_adapter(stack, config, metrics.adaptations.add)
    background = Background()
    stack.push_async_callback(background.close)
    http = await stack.enter_async_context(
        aiohttp.ClientSession(cookie_jar=aiohttp.DummyCookieJar())
    )
    router = Router(config, http, clock)
    return Services(
        config, clock, store, cache, recogniser, adapter, metrics, events, background, http, router
    )


def _chains(config: Config, services: Services) -> Chains:
    # A configured context with this very path takes its place.
    contexts = {LINK_PATH: registry.build(services, registry.Entry.chain("web_view"), ())}
    for settings in config.contexts.values():
        context = registry.build(services, settings.request, settings.response)
        contexts.update(dict.fromkeys(settings.paths, context))
    if config.smtp:
        contexts[SMTP_PATH] = registry.build(services, config.smtp.request, config.smtp.response)
    return Chains(services, contexts)


async def _keep_house(services: Services, meter: Meter) -> None:
    while True:
        await services.clock.wait(services.clock.now() + _SWEEP_EVERY)
        meter.bequeath()
        try:
            await services.store.queues.take_over()
            await services.store.sweeper.sweep()
        except Exception as error:
            log.error("the sweep failed, and will be tried again: %s", error)


def _in_background(stack: AsyncExitStack, work: Coroutine[Any, Any, None]) -> None:
    async def stop() -> None:
        task.cancel()
        await asyncio.wait([task])

    task = asyncio.create_task(work)
    stack.push_async_callback(stop)


async def _serve(stack: AsyncExitStack, runner: web.BaseRunner, listening: socket.socket) -> None:
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    await web.SockSite(runner, listening, backlog=BACKLOG).start()

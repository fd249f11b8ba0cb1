"""The wiring of a running relay."""

import asyncio
import logging
import os
import signal
import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import AsyncExitStack, asynccontextmanager, suppress
from dataclasses import dataclass
from typing import Any, TextIO

from aiohttp import web

from adaptation.adapter import Adapter
from adaptation.capabilities import CONTENT_CLASSES
from adaptation.profiles import Profiles
from proxylets import registry
from proxylets.chain import Chains
from proxylets.events import EventLog
from proxylets.metrics import Metrics
from proxylets.proxylet import Services
from proxylets.units import Address
from relay import admin
from relay.agent import Agent, protocol_log
from relay.config import Config
from relay.delivery.dispatcher import Dispatcher
from relay.delivery.links import links
from relay.storage import open_store
from relay.tuning import tune_process
from store.cache.cache import Cache
from store.cache.collector import keep_collecting
from store.cache.engine import Engine
from store.cache.policy import Audience
from store.cache.rules import Rules
from store.clock import Clock
from store.database import StoreError

log = logging.getLogger(__name__)
_SWEEP_EVERY = 2
_DRAIN_WITHIN = 20


class StartError(Exception):
    """The relay cannot start, for a reason that the operator can mend."""


@dataclass
class Relay:
    config: Config
    services: Services
    agent: Agent
    dispatcher: Dispatcher

    async def measure(self) -> Metrics:
        metrics, engine = self.services.metrics, self.services.cache.engine
        metrics.cache_bytes[()].value = engine.size
        metrics.cache_families[()].value = len(engine.families)
        with suppress(StoreError):
            for route in self.dispatcher.lanes:
                metrics.queue_depth[route,].value = await self.services.store.queues.depth(route)
        return metrics


async def serve_until_stopped(config: Config) -> None:
    stop = asyncio.Event()
    for number in (signal.SIGTERM, signal.SIGINT):
        asyncio.get_running_loop().add_signal_handler(number, stop.set)
    async with start(config, Clock(), sys.stderr):
        tune_process()
        await stop.wait()


@asynccontextmanager
async def start(config: Config, clock: Clock, log_stream: TextIO) -> AsyncIterator[Relay]:
    """Parts stop in the reverse order: requests drain first, and the store closes last."""
    async with AsyncExitStack() as stack:
        events = stack.enter_context(EventLog(log_stream))
        try:
            services = await _services(stack, config, clock, events)
            await services.store.queues.take_over()
        except StoreError as error:
            raise StartError(str(error)) from None
        dispatcher = Dispatcher(services, links(config, services))
        stack.push_async_callback(dispatcher.close)
        _in_background(stack, _keep_sweeping(services))
        agent = Agent(_chains(config, services).run, config.limits)
        relay = Relay(config, services, agent, dispatcher)
        await _listen(
            stack, web.ServerRunner(agent.server(), shutdown_timeout=_DRAIN_WITHIN), config.listen
        )
        pages = web.AppRunner(admin.application(relay), access_log=None, logger=protocol_log())
        await _listen(stack, pages, config.admin.listen)
        if config.listen.host in ("0.0.0.0", "::") and not config.public_url:
            log.warning("set public_url: handsets cannot fetch from %s", config.base_url)
        places = {"mms": config.mms_url, "admin": config.admin.listen, "data": config.data_dir}
        events.write("started", {"listen": config.listen, **places, "push": config.push.type})
        yield relay
        events.write("stopping", {})


async def _services(
    stack: AsyncExitStack, config: Config, clock: Clock, events: EventLog
) -> Services:
    metrics = Metrics()
    store = await stack.enter_async_context(open_store(config, clock))
    engine = Engine(Audience(config.cache.capacity, clock.now), config.cache.high_water)
    _in_background(stack, keep_collecting(engine, clock, config.cache.collect_every))
    profiles = Profiles(
        config.data_dir / "profiles",
        CONTENT_CLASSES[config.uaprof.default_class],
        allow_networks=config.uaprof.allow_networks,
        size_limit=config.limits.profile_size,
        wait=config.uaprof.wait,
        now=clock.now,
    )
    stack.push_async_callback(profiles.close)
    adapter = Adapter(
        workers=config.adaptation.workers,
        timeout=config.adaptation.timeout,
        max_pixels=config.limits.image_pixels,
        on_conversion=metrics.adaptations.add,
    )
    stack.push_async_callback(adapter.close)
    await adapter.start()
    cache = Cache(engine, Rules(config.cache.rules), clock)
    return Services(config, clock, store, cache, profiles, adapter, metrics, events)


def _chains(config: Config, services: Services) -> Chains:
    contexts = {}
    for settings in config.contexts.values():
        context = registry.build(services, settings.request, settings.response)
        contexts.update(dict.fromkeys(settings.paths, context))
    return Chains(services, contexts)


async def _keep_sweeping(services: Services) -> None:
    while True:
        await services.clock.wait(services.clock.now() + _SWEEP_EVERY)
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


async def _listen(stack: AsyncExitStack, runner: web.BaseRunner, address: Address) -> None:
    await runner.setup()
    stack.push_async_callback(runner.cleanup)
    try:
        await web.TCPSite(runner, *address, backlog=1024).start()
    except OSError as error:
        # asyncio's own text repeats the address. A failed look-up has a negative number.
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise StartError(f"cannot listen on {address}: {cause or error}") from None

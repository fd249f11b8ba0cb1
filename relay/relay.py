"""A running relay, and what an operator can ask of it. With several workers, it asks them all."""

import asyncio
import logging
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from proxylets import registry
from proxylets.engine.chain import Chains
from proxylets.engine.exchange import SMTP_PATH, Exchange, Response
from proxylets.services.bundle import Services
from proxylets.services.identity.identifier import Identifier
from proxylets.services.routing import Router
from proxylets.settings.web import LINK_PATH
from relay.agents.http import Agent
from relay.checking import doubts
from relay.checking.faults import faults
from relay.config import file as config_file
from relay.config import reloading
from relay.config.file import ConfigError
from relay.config.model import Config
from relay.delivery.dispatcher import Dispatcher
from relay.delivery.links import links
from relay.wiring.directory import check_directory
from relay.workers.ipc import Handler, WorkerGroup
from relay.workers.measuring import Meter
from store.cache.rules import Rules

log = logging.getLogger(__name__)


class Relay:
    def __init__(
        self, config: Config, path: Path | None, services: Services, group: WorkerGroup | None
    ) -> None:
        self.config = config
        """The settings in force."""
        self.services = services
        self.agent = Agent(_chains(config, services).run, config.limits)
        services.store.deliveries.catch_up = self.agent.receipts.catch_up
        self.dispatcher = Dispatcher(services, links(config, services, self._run))
        self.meter = Meter(services, lambda: list(self.dispatcher.runners), group)
        self.stopping = False
        self.warnings: list[str] = []
        """Those of this process's last start or reload."""
        self.questions: dict[str, Handler] = {
            "metrics": self.meter.own,
            "reload": self._reload_for_supervisor,
            "adopt": self._adopt_shared_copy,
        }
        """What one worker may ask another. An answer is JSON."""
        self._path = path
        self._group = group
        self._reloading = asyncio.Lock()

    async def _run(self, exchange: Exchange) -> Response:
        """In the chains of the moment: a link may outlive a reload."""
        return await self.agent.run(exchange)

    async def ask_all(self, question: str) -> list[Any]:
        """The answer of each worker that gives one."""
        if self._group is None:
            return [await self.questions[question]()]
        return [answer for answer in await self._group.ask_all(question) if answer is not None]

    async def reload(self) -> list[str]:
        """Read the file again. Gives the changed keys that wait for a restart.

        On ConfigError the running configuration stays in force.
        """
        try:
            if self._path is None:
                raise ConfigError("the relay was started with no file")
            source = await asyncio.to_thread(config_file.read, self._path)
            if not source.strip():  # as an editor leaves it for a moment, while saving
                raise ConfigError(f"{self._path} is empty")
            wanted, waiting = await self._adopt(source)
        except ConfigError as error:
            self.services.events.write("reload", {"outcome": "refused", "reason": error})
            raise
        if self._group:
            self._group.share_configuration(source)
            await self._group.ask_all("adopt", but_self=True)
        await self.warn(wanted, await asyncio.to_thread(faults, wanted))
        self.services.events.write("reload", {"outcome": "ok", "needs_restart": ",".join(waiting)})
        return waiting

    async def warn(self, config: Config, at_next_start: Sequence[str] = ()) -> None:
        """Log the warnings that `mmsrelay check` gives."""
        self.warnings = await asyncio.to_thread(doubts.warnings, config)
        self.warnings += [f"{fault}; the next start will fail" for fault in at_next_start]
        for warning in self.warnings:
            self.services.events.write("warning", {"reason": warning})

    async def _adopt(self, source: bytes) -> tuple[Config, list[str]]:
        """Requests under way finish in the chains in which they began."""
        async with self._reloading:
            wanted = await asyncio.to_thread(config_file.load, self._path, source)
            config, waiting = reloading.within_reach(self.config, wanted)
            old = self.services
            await check_directory(config, old)
            router = old.router
            if any(getattr(config, key) != getattr(self.config, key) for key in reloading.ROUTING):
                router = Router(config, old.http_client, old.clock)
            identity = Identifier(config, old.store, old.http_client, old.clock)
            services = replace(old, settings=config, router=router, identity=identity)
            chains = _chains(config, services)
            self.config, self.services = config, services
            self.agent.run, self.agent.limits = chains.run, config.limits
            services.cache.rules = Rules(config.cache.rules)
            await self.dispatcher.update(services, links(config, services, self._run))
            return wanted, waiting

    async def catch_up(self) -> None:
        """A restarted worker takes on the reloads that it missed."""
        if self._group and self._group.original() != config_file.read(self._group.configuration):
            await self._adopt_shared_copy()

    async def _reload_for_supervisor(self) -> bool:
        try:
            await self.reload()
        except ConfigError:
            return False
        return True

    async def _adopt_shared_copy(self) -> bool:
        try:
            await self._adopt(config_file.read(self._group.configuration) if self._group else b"")
        except ConfigError as error:
            log.error("this worker keeps the earlier configuration: %s", error)
            return False
        return True


def _chains(config: Config, services: Services) -> Chains:
    try:
        return build_chains(config, services)
    except Exception as error:  # an operator's own proxylet may raise anything
        raise ConfigError(f"a proxylet cannot be set up: {error}") from error


def build_chains(config: Config, services: Services) -> Chains:
    # A configured context with this very path takes its place.
    contexts = {
        LINK_PATH: registry.build(services, registry.Entry.chain("web_view"), (), "web links")
    }
    for name, settings in config.contexts.items():
        context = registry.build(services, settings.request, settings.response, name)
        contexts.update(dict.fromkeys(settings.paths, context))
    if config.smtp:
        contexts[SMTP_PATH] = registry.build(
            services, config.smtp.request, config.smtp.response, "smtp"
        )
    return Chains(services, contexts)

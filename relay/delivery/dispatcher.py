"""Keeps a runner for each link, and for each queue whose link no agent has."""

import asyncio
import logging
from collections.abc import Iterable
from contextlib import suppress

from proxylets.services.bundle import Services
from relay.delivery.link import Link
from relay.delivery.runner import QueueRunner
from relay.delivery.strays import StrayLink
from store.database.interface import EVERY_QUEUE, StoreError
from store.messages.sending.roster import AgentLink, Roster
from store.terms import HANDSET

log = logging.getLogger(__name__)
OUTBOX = "outbox"
_SURVEY_EVERY = 60
_AWAIT_RESTART = 600
"""Seconds for which an outbox goes on leaving the pushes to an agent that has stopped."""


class Dispatcher:
    """A runner for each link, so that a dead one stalls no other."""

    def __init__(self, services: Services, links: Iterable[Link]) -> None:
        self.runners: dict[str, QueueRunner] = {}
        self._services = services
        self._roster = Roster(services.store.database)
        self._stray_since: dict[str, float] = {}
        self._real_pushers: dict[str, float] = {}
        """The other agents that have a real gateway, and when each was last seen running."""
        self._kinds_told: set[str] = set()
        self._changing, self._unsurveyed = asyncio.Lock(), asyncio.Event()
        self._closing = False
        self._start({link.route: link for link in links})
        services.store.database.on_due = self._wake
        self._surveying = asyncio.create_task(self._keep_surveying())

    async def update(self, services: Services, links: Iterable[Link]) -> None:
        """A runner that changes finishes what it is sending, and its successor takes the rest."""
        wanted = {link.route: link for link in links}
        async with self._changing:
            self._services = services
            await self._stop(
                route
                for route, runner in self.runners.items()
                if route not in wanted or wanted[route].made_from != runner.link.made_from
            )
            for route in self.runners:
                await wanted[route].close()
            self._start(wanted)
            with suppress(StoreError):
                await self._survey()

    def _start(self, links: dict[str, Link]) -> None:
        self._push_type = links[HANDSET].kind
        self._roster.publish({route: link.kind for route, link in links.items()})
        for route, link in links.items():
            self._stray_since.pop(route, None)
            if link.kind == OUTBOX:
                link.gate = self._outbox_objection
            if route not in self.runners:
                self.runners[route] = QueueRunner(self._services, link)
        self._services.store.messages.first_tries.sender = self.runners[HANDSET]

    async def _stop(self, routes: Iterable[str]) -> None:
        stopping = {route: self.runners.pop(route) for route in list(routes)}
        await asyncio.gather(*(runner.stop() for runner in stopping.values()))
        for route in stopping:
            self._services.metrics.link_up.pop((route,), None)

    def _wake(self, queue: str, due: float) -> None:
        if queue == EVERY_QUEUE:
            for each in self.runners.values():
                each.wake(due)
        elif runner := self.runners.get(queue):
            runner.wake(due)
        else:
            self._unsurveyed.set()

    async def _keep_surveying(self) -> None:
        clock = self._services.clock
        while not self._closing:
            self._unsurveyed.clear()
            began = clock.now()
            async with self._changing:
                with suppress(StoreError):  # the store logs its own trouble
                    await self._survey()
            soon = any(runner.link.fault for runner in self.runners.values())
            await clock.wait(began + (1 if soon else _SURVEY_EVERY), self._unsurveyed)

    async def _survey(self) -> None:
        """Compare the queues that have jobs with the links of all the agents."""
        services, others = self._services, await self._roster.others()
        self._compare_pushes(others)
        served = {link.route for link in others}
        served |= {route for route, runner in self.runners.items() if not runner.link.fault}
        strays = set(await services.store.queues.names()) - served
        for route in served:
            self._stray_since.pop(route, None)
        await self._stop(
            route
            for route, runner in self.runners.items()
            if runner.link.fault and route not in strays
        )
        for route in sorted(strays - set(self.runners)):
            since = self._stray_since.setdefault(route, services.clock.now())
            self.runners[route] = QueueRunner(services, StrayLink(services, route, since))

    def _compare_pushes(self, others: list[AgentLink]) -> None:
        own = self._push_type
        kinds = set()
        for agent, route, kind in others:
            if route == HANDSET:
                kinds.add(kind)
                self._real_pushers[agent] = self._services.clock.now()
                if kind == OUTBOX:
                    del self._real_pushers[agent]
        for kind in sorted(kinds - self._kinds_told - {own}):
            fate = "the outbox gets none" if OUTBOX in (own, kind) else "both take a share"
            log.warning(
                "another relay on this store has push type %s, and this one %s. Of the pushes, %s",
                kind,
                own,
                fate,
            )
        self._kinds_told = kinds - {own}
        oldest = self._services.clock.now() - _AWAIT_RESTART
        self._real_pushers = {agent: at for agent, at in self._real_pushers.items() if at > oldest}

    async def _outbox_objection(self) -> str:
        """An outbox delivers nothing, so it must not take what another agent would deliver."""
        self._compare_pushes(await self._roster.others())
        if self._real_pushers:
            return "push is outbox here, so pushes are left to another relay on this store"
        return ""

    async def close(self) -> None:
        self._closing = True
        self._unsurveyed.set()
        await asyncio.wait([self._surveying])
        await asyncio.gather(*(runner.stop() for runner in self.runners.values()))

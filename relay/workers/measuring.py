"""The metrics of this process, and of all the workers together."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from proxylets.engine.proxylet import Services
from proxylets.services.metrics import Metrics, Snapshot
from relay.workers.ipc import Crew
from store.database.interface import StoreError


class Meter:
    def __init__(
        self, services: Services, routes: Callable[[], Iterable[str]], crew: Crew | None
    ) -> None:
        self._services = services
        self._routes = routes
        self._crew = crew
        if crew and (inherited := crew.note_of(crew.index, "counters")):
            # Go on from a dead worker's counts: a sum that fell would read as a restart of all.
            for family in services.metrics.families:
                for labels, value in inherited.get(family.name, ()):
                    family[tuple(labels)].value += value

    async def own(self) -> Snapshot:
        metrics, engine = self._services.metrics, self._services.cache.engine
        metrics.cache_bytes[()].value = engine.size
        metrics.cache_families[()].value = len(engine.families)
        self.bequeath()
        return metrics.snapshot()

    def bequeath(self) -> None:
        if self._crew:
            snapshot = self._services.metrics.snapshot()
            counters = {name: cells for name, cells in snapshot.items() if name.endswith("_total")}
            self._crew.leave_note("counters", counters)

    async def total(self) -> Metrics:
        if crew := self._crew:
            answers = enumerate(await crew.ask_all("metrics"))
            snapshots = [found or crew.note_of(n, "counters") or {} for n, found in answers]
        else:
            snapshots = [await self.own()]
        total = Metrics.total(snapshots)
        with suppress(StoreError):
            for route in self._routes():
                total.queue_depth[route,].value = await self._services.store.queues.depth(route)
        return total

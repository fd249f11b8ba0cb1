"""The metrics of this process, and of all the workers together."""

from collections.abc import Callable, Iterable
from contextlib import suppress

from proxylets.services.bundle import Services
from proxylets.services.metrics import Metrics, Snapshot
from relay.workers.ipc import WorkerGroup
from store.charging.records import unexported
from store.database.interface import StoreError


class Meter:
    def __init__(
        self, services: Services, routes: Callable[[], Iterable[str]], group: WorkerGroup | None
    ) -> None:
        self._services = services
        self._routes = routes
        self._group = group
        if group and (inherited := group.note_of(group.index, "counters")):
            # Go on from a dead worker's counts: a sum that fell would read as a restart of all.
            for family in services.metrics.families:
                for labels, value in inherited.get(family.name, ()):
                    family[tuple(labels)].value += value

    async def own(self) -> Snapshot:
        metrics, memory = self._services.metrics, self._services.cache.memory
        metrics.cache_bytes[()].value = memory.size
        metrics.cache_families[()].value = len(memory.families)
        metrics.store_writable[()].value = int(not self._services.store.database.why_unwritable())
        self.bequeath()
        return metrics.snapshot()

    def bequeath(self) -> None:
        if self._group:
            snapshot = self._services.metrics.snapshot()
            counters = {name: cells for name, cells in snapshot.items() if name.endswith("_total")}
            self._group.leave_note("counters", counters)

    async def total(self) -> Metrics:
        if group := self._group:
            answers = enumerate(await group.ask_all("metrics"))
            snapshots = [found or group.note_of(n, "counters") or {} for n, found in answers]
        else:
            snapshots = [await self.own()]
        total = Metrics.total(snapshots)
        with suppress(StoreError):
            total.charges_unexported[()].value = await unexported(self._services.store.database)
            for route in self._routes():
                total.queue_depth[route,].value = await self._services.store.queues.depth(route)
        return total

"""Every metric, with its meaning.

Counting is a plain addition. A snapshot is JSON, so that several processes can be added up.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

Snapshot = dict[str, list[Any]]
TOO_LATE = "too_late"
"""The verdict of a proxylet that failed or refused after the request was carried out."""


class Cell:
    __slots__ = ("value",)

    def __init__(self) -> None:
        self.value = 0.0


class Family(dict[tuple[str, ...], Cell]):
    """A metric's cells, by the values of its labels. A name ending in `_total` is a counter."""

    def __init__(
        self,
        name: str,
        meaning: str,
        *labels: str,
        combine: Callable[[Iterable[float]], float] = sum,
    ) -> None:
        self.name, self.meaning, self.labels = f"mmsrelay_{name}", meaning, labels
        self.combine = combine
        if not labels:
            self[()] = Cell()

    def __missing__(self, labels: tuple[str, ...]) -> Cell:
        return self.setdefault(labels, Cell())

    def add(self, *labels: str) -> None:
        self[labels].value += 1


Endings = defaultdict[tuple[str, str], Cell]
"""How often walks along a chain have ended at one place, by proxylet and verdict."""


class Verdicts(Family):
    """A walk counts only where it ends. What passed each proxylet is worked out when it is read."""

    def __init__(self, name: str, meaning: str) -> None:
        super().__init__(name, meaning, "context", "chain", "proxylet", "verdict")
        self._places: dict[tuple[str, str, tuple[str, ...]], Endings] = {}

    def endings(self, context: str, chain: str, earlier: tuple[str, ...]) -> Endings:
        """For the place after those proxylets, which stays right if a reload changes the order."""
        return self._places.setdefault((context, chain, earlier), defaultdict(Cell))

    def catch_up(self) -> None:
        for (context, chain, earlier), endings in self._places.items():
            for (ender, verdict), cell in endings.items():
                times, cell.value = cell.value, 0
                if ender:
                    self[context, chain, ender, verdict].value += times
                # After TOO_LATE the walk goes on, and is counted again where it ends.
                for name in earlier if times and verdict != TOO_LATE else ():
                    if name != ender:
                        self[context, chain, name, "passed"].value += times


class Metrics:
    def __init__(self) -> None:
        self.requests = Family(
            "requests_total", "Requests answered.", "interface", "operation", "outcome"
        )
        self.proxylet_seconds = Family(
            "proxylet_seconds_total", "Time spent in each proxylet, waits included.", "proxylet"
        )
        self.verdicts = Verdicts("proxylet_verdicts_total", "What each proxylet decided.")
        self.adaptations = Family("adaptations_total", "Parts really converted.")
        self.cache_requests = Family(
            "cache_requests_total", "Retrievals, by what the cache held for them.", "result"
        )
        self.cache_bytes = Family("cache_bytes", "Bytes in the memory cache.")
        self.cache_families = Family("cache_families", "Families in the memory cache.")
        self.cache_up = Family("cache_up", "0 while the shared cache is bypassed.", combine=min)
        self.cache_shared_lookups = Family(
            "cache_shared_lookups_total", "Look-ups in the shared cache.", "result"
        )
        self.directory_queries = Family(
            "directory_queries_total",
            "Queries of the external directory, by what was cached and the furthest asked.",
            "case",
            "source",
        )
        self.directory_rows_fetched = Family(
            "directory_rows_fetched_total", "Rows that came from the external directory."
        )
        self.jobs = Family(
            "jobs_total", "Attempts to send a message or a report.", "link", "kind", "outcome"
        )
        self.link_up = Family("link_up", "0 while a link is down.", "link", combine=min)
        self.queue_depth = Family(
            "queue_depth", "Jobs that are due or await a retry, up to 100,000.", "link", combine=max
        )
        self.store_writable = Family(
            "store_writable",
            "0 while a failed commit or a nearly full disk stops submits.",
            combine=min,
        )
        self.charges_unexported = Family(
            "charges_unexported",
            "Charging records that wait for `mmsrelay charging export`.",
            combine=max,
        )
        self.cache_requests.update({(result,): Cell() for result in ("hit", "parent", "miss")})

    @property
    def families(self) -> list[Family]:
        return list(vars(self).values())

    def snapshot(self) -> Snapshot:
        self.verdicts.catch_up()
        return {
            family.name: [[labels, cell.value] for labels, cell in family.items()]
            for family in self.families
        }

    @classmethod
    def total(cls, snapshots: list[Snapshot]) -> "Metrics":
        total = cls()
        for family in total.families:
            values: dict[tuple[str, ...], list[float]] = {}
            for snapshot in snapshots:
                for labels, value in snapshot.get(family.name, ()):
                    values.setdefault(tuple(labels), []).append(value)
            for labels, found in values.items():
                family[labels].value = family.combine(found)
        return total

    def exposition(self) -> bytes:
        from proxylets.services.exposition import exposition

        return exposition(self.families)

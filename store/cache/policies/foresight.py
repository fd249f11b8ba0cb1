"""Keeps what will save the most work for each byte and second that it is held."""

from collections.abc import Callable, Iterator

from store.cache.items import Item
from store.cache.policy import Policy

_PROMPT = 30.0
"""Seconds. Most handsets fetch within this, and the longer one has waited the longer it will."""
_SURPRISE = 0.01
"""Fetches that no forecast shows: repeats, a Replace that keeps the photo, a forward."""
_LEAST_COST = 50e-6
_HEADROOM = 0.02
"""A pass ranks every item, so it frees this much more than it must, and runs less often."""


def worth(item: Item, now: float) -> float:
    """Evicting costs one rebuild, and holding costs its bytes until the next fetch."""
    family, need = item.family, item.need
    idle = now - family.last_access
    if need:
        rate = need.forecast.demand(need.names) / (now - need.forecast.since + _PROMPT)
    else:  # the cache server knows only what it has seen
        rate = min(item.hits + 1, max(family.waiting, 0)) / (idle + _PROMPT)
    return (item.cost + _LEAST_COST) * (rate + _SURPRISE / (idle + _PROMPT)) / item.size


class Foresight(Policy):
    overhead = 700
    wants_forecasts = True

    def _start(self) -> None:
        self._items: dict[Item, None] = {}

    def added(self, item: Item) -> None:
        self._items[item] = None

    def used(self, item: Item) -> None:
        """Its forecast is kept up by the cache."""

    def removed(self, item: Item) -> None:
        del self._items[item]

    def victims(self, crowded: Callable[[], bool]) -> Iterator[Item | None]:
        now, worths = self.now(), {}
        for item in list(self._items):
            worths[item] = worth(item, now)
            yield None
        headroom = self.room * _HEADROOM
        for item in sorted(worths, key=worths.__getitem__):
            if not crowded():
                headroom -= item.size
                if headroom < 0:
                    return
            yield item

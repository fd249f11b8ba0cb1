"""The policies that evict the item of least worth; of equals, the least recently used."""

import heapq
from abc import abstractmethod

from store.cache.items import Item
from store.cache.policies.ordered import ItemPolicy

_LEAST_COST = 1e-6
"""Where costs are unknown, as on the cache server, all are equal."""
_Rank = tuple[float, int, int]
"""Worth, the tick of the last use, and the tick of entry, which names the item."""


class _Ranked(ItemPolicy):
    """Worth only rises, so a use leaves the heap alone: a stale rank is put right at the top."""

    overhead = 350

    def _start(self) -> None:
        self._heap: list[_Rank] = []
        self._ranks: dict[Item, _Rank] = {}
        self._items: dict[int, Item] = {}
        self._tick = 0
        self._evicted_worth = 0.0

    @abstractmethod
    def _worth(self, item: Item) -> float: ...

    def _enter(self, item: Item) -> None:
        self._tick += 1
        self._items[self._tick] = item
        self._ranks[item] = (self._worth(item), self._tick, self._tick)
        heapq.heappush(self._heap, self._ranks[item])

    def _touch(self, item: Item) -> None:
        self._tick += 1
        self._ranks[item] = (self._worth(item), self._tick, self._ranks[item][2])

    def _leave(self, item: Item) -> None:
        del self._items[self._ranks.pop(item)[2]]
        if len(self._heap) > 2 * len(self._ranks):
            self._heap = list(self._ranks.values())
            heapq.heapify(self._heap)

    def _step(self) -> Item | None:
        rank = heapq.heappop(self._heap)
        item = self._items.get(rank[2])
        if item and self._ranks[item] is not rank:
            heapq.heappush(self._heap, self._ranks[item])
            return None
        if item:
            self._evicted_worth = rank[0]
        return item


class Lfu(_Ranked):
    """Worth is the number of uses."""

    def _worth(self, item: Item) -> float:
        return item.hits


class Gdsf(_Ranked):
    """Greedy-Dual-Size-Frequency: uses times cost over size, on top of the last victim's worth."""

    def _worth(self, item: Item) -> float:
        return self._evicted_worth + (item.hits + 1) * max(item.cost, _LEAST_COST) / item.size

"""The policies that keep one queue."""

from store.cache.items import Item
from store.cache.policies.ordered import ItemPolicy, Queue


class Fifo(ItemPolicy):
    """Evicts the oldest."""

    def _start(self) -> None:
        self._queue = Queue()

    def _enter(self, item: Item) -> None:
        self._queue.push(item)

    def _touch(self, item: Item) -> None:
        """Use changes nothing."""

    def _leave(self, item: Item) -> None:
        self._queue.discard(item)

    def _step(self) -> Item | None:
        return self._queue.oldest()


class Lru(Fifo):
    """Evicts the least recently used."""

    def _touch(self, item: Item) -> None:
        self._queue.push(item)


class Mru(Lru):
    """Evicts the most recently used."""

    def _step(self) -> Item | None:
        return next(reversed(self._queue.uses))


class SecondChance(Fifo):
    """CLOCK: evicts the oldest that has not been used since the hand last passed."""

    def _touch(self, item: Item) -> None:
        self._queue.uses[item] = 1

    def _step(self) -> Item | None:
        item = self._queue.oldest()
        if not self._queue.uses[item]:
            return item
        self._queue.push(item)
        return None

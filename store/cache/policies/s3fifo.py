"""S3-FIFO, after Yang and others: a small queue sifts out what is used once."""

from store.cache.items import Item
from store.cache.policies.ordered import Ghosts, ItemPolicy, Queue

_MAIN_PERCENT = 90
_USES_FOR_MAIN = 2
_MOST_USES = 3


class S3Fifo(ItemPolicy):
    def _start(self) -> None:
        self._small, self._main = Queue(), Queue()
        self._ghosts = Ghosts(self.capacity)
        self._returning = False

    def _arrive(self, item: Item) -> None:
        self._returning = self._ghosts.take(item)

    def _enter(self, item: Item) -> None:
        (self._main if self._returning else self._small).push(item)

    def _touch(self, item: Item) -> None:
        uses = self._small.uses if item in self._small.uses else self._main.uses
        uses[item] = min(uses[item] + 1, _MOST_USES)

    def _leave(self, item: Item) -> None:
        self._small.discard(item)
        self._main.discard(item)

    def _step(self) -> Item | None:
        share = self.room * _MAIN_PERCENT // 100
        if self._main.size > share or not self._small.size:
            item = self._main.oldest()
            if not self._main.uses[item]:
                return item
            self._main.push(item, self._main.uses[item] - 1)
            return None
        item = self._small.oldest()
        if self._small.uses[item] < _USES_FOR_MAIN:
            self._ghosts.add(item)
            self._ghosts.trim(share)
            return item
        self._small.discard(item)
        self._main.push(item)
        return None

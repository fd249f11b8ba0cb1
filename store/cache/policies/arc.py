"""The Adaptive Replacement Cache of Megiddo and Modha, with bytes in place of pages."""

from store.cache.items import Item
from store.cache.policies.ordered import Ghosts, ItemPolicy, Queue


class Arc(ItemPolicy):
    overhead = 250

    def _start(self) -> None:
        self._once, self._often = Queue(), Queue()
        self._once_ghosts, self._often_ghosts = Ghosts(self.capacity), Ghosts(self.capacity)
        self._target = 0.0
        """The bytes that items used once should have."""
        self._came_from: Ghosts | None = None

    def _arrive(self, item: Item) -> None:
        once, often = self._once_ghosts, self._often_ghosts
        once_size, often_size = once.size, often.size
        self._came_from = None
        if once.take(item):
            self._came_from = once
            self._target = min(self._target + item.size * max(often_size / once_size, 1), self.room)
        elif often.take(item):
            self._came_from = often
            self._target = max(self._target - item.size * max(once_size / often_size, 1), 0)

    def _enter(self, item: Item) -> None:
        (self._often if self._came_from else self._once).push(item)
        self._came_from = None
        self._trim()

    def _touch(self, item: Item) -> None:
        self._once.discard(item)
        self._often.push(item)

    def _leave(self, item: Item) -> None:
        self._once.discard(item)
        self._often.discard(item)

    def _step(self) -> Item | None:
        size = self._once.size
        over = (
            size >= self._target if self._came_from is self._often_ghosts else size > self._target
        )
        if size and (over or not self._often.size):
            queue, ghosts = self._once, self._once_ghosts
        else:
            queue, ghosts = self._often, self._often_ghosts
        ghosts.add(queue.oldest())
        return queue.oldest()

    def _trim(self) -> None:
        self._once_ghosts.trim(self.room - self._once.size)
        others = self._once.size + self._often.size + self._once_ghosts.size
        self._often_ghosts.trim(2 * self.room - others)

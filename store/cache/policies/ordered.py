"""What the policies that evict single items share."""

from abc import abstractmethod
from collections import OrderedDict
from collections.abc import Callable, Iterator

from store.cache.items import Item
from store.cache.policy import Policy

_CAPACITY_PER_GHOST = 4096


class ItemPolicy(Policy):
    """The textbooks make room and then insert, whereas the collector comes after the insertion.

    So the newest item waits outside the order until room has been made, or it is used or followed.
    Otherwise MRU and LFU would evict little else.
    """

    overhead = 150
    _newest: Item | None = None
    _entered = 0

    def _arrive(self, item: Item) -> None:
        """Called before room is made for it."""

    @abstractmethod
    def _enter(self, item: Item) -> None: ...

    @abstractmethod
    def _touch(self, item: Item) -> None: ...

    @abstractmethod
    def _leave(self, item: Item) -> None: ...

    @abstractmethod
    def _step(self) -> Item | None:
        """The next victim, or None after one step towards it. The order is not empty."""

    def added(self, item: Item) -> None:
        self._settle()
        self._newest = item
        self._arrive(item)

    def used(self, item: Item) -> None:
        self._settle()
        self._touch(item)

    def removed(self, item: Item) -> None:
        if item is self._newest:
            self._settle()
        self._leave(item)
        self._entered -= 1

    def victims(self, crowded: Callable[[], bool]) -> Iterator[Item | None]:
        while crowded() and (self._entered or self._newest):
            yield self._step() if self._entered else self._newest
        self._settle()

    def _settle(self) -> None:
        if self._newest:
            self._enter(self._newest)
            self._entered += 1
            self._newest = None


class Queue:
    """Items from oldest to newest, each with a count of uses, and their total size."""

    def __init__(self) -> None:
        self.uses: OrderedDict[Item, int] = OrderedDict()
        self.size = 0

    def oldest(self) -> Item:
        return next(iter(self.uses))

    def push(self, item: Item, uses: int = 0) -> None:
        """To the newest end, from wherever it was."""
        if item not in self.uses:
            self.size += item.size
        self.uses[item] = uses
        self.uses.move_to_end(item)

    def discard(self, item: Item) -> None:
        if self.uses.pop(item, None) is not None:
            self.size -= item.size


class Ghosts:
    """Items evicted lately. Only hashes are kept, and few enough to take little of the memory."""

    def __init__(self, capacity: int) -> None:
        self._sizes: OrderedDict[int, int] = OrderedDict()
        self._most = capacity // _CAPACITY_PER_GHOST
        self.size = 0

    def add(self, item: Item) -> None:
        self.take(item)
        self._sizes[hash((item.family.key, item.name))] = item.size
        self.size += item.size
        if len(self._sizes) > self._most:
            self._forget_oldest()

    def take(self, item: Item) -> bool:
        size = self._sizes.pop(hash((item.family.key, item.name)), 0)
        self.size -= size
        return size > 0

    def trim(self, size: int) -> None:
        while self.size > max(size, 0):
            self._forget_oldest()

    def _forget_oldest(self) -> None:
        self.size -= self._sizes.popitem(last=False)[1]

"""The interface of an eviction policy."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator

from store.cache.items import Item


class Policy(ABC):
    """It is told of every item, and says which should leave first."""

    overhead = 0
    """Bytes that its records add to each item, ghosts included."""
    keeps_orphans = True
    """Whether copies stay when their parent is gone."""
    wants_forecasts = False
    """Whether items should be told who has yet to fetch them."""

    def __init__(self, capacity: int, now: Callable[[], float]) -> None:
        self.capacity = capacity
        self.room = capacity
        """What a collection leaves: the memory lowers it to the high-water mark."""
        self.now = now
        self._start()

    @abstractmethod
    def _start(self) -> None:
        """Set up the policy's own records."""

    @abstractmethod
    def added(self, item: Item) -> None: ...

    @abstractmethod
    def used(self, item: Item) -> None: ...

    @abstractmethod
    def removed(self, item: Item) -> None: ...

    @abstractmethod
    def victims(self, crowded: Callable[[], bool]) -> Iterator[Item | None]:
        """Items to evict, each removed before the next is asked for, until no longer crowded.

        A long search yields None now and then, to let requests run. Items may come and go there.
        """

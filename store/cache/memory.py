"""Families of items in memory, within a capacity. It does no I/O and knows nothing of MMS."""

from collections.abc import Callable, Iterator

from store.cache.items import PARENT, Family, Item
from store.cache.policy import Policy

ITEM_OVERHEAD = 800
"""Bytes that an item's records take, with its share of a family's."""
_ALIAS_OVERHEAD = 160
_MOST_ALIASES = 4096
_URL_OVERHEAD = 320
_ORPHAN_SECONDS = 20
"""Copies in use may have no parent: an agent takes them singly from a shared cache."""


class MemoryCache:
    def __init__(self, policy: Policy, high_water: int = 80) -> None:
        self.capacity = policy.capacity
        self.families: dict[str, Family] = {}
        self.size = 0
        self.on_crowded: Callable[[], object] = lambda: None
        """Called when a collection is needed."""
        self.wants_forecasts = policy.wants_forecasts
        self._policy = policy
        self._now = policy.now
        self._mark = policy.room = self.capacity * high_water // 100
        self._room_wanted = 0
        self._urls: dict[str, Family] = {}

    @property
    def occupation(self) -> int:
        return self.size * 100 // self.capacity

    def find(self, key: str) -> Family | None:
        family = self.families.get(key)
        return family if family and family.expires_at > self._now() else None

    def find_by_url(self, url: str) -> Family | None:
        family = self._urls.get(url)
        return self.find(family.key) if family else None

    def family(self, key: str, expires_at: float, audience: int, waiting: int) -> Family:
        """The family of that key. A new one enters the cache with its first item."""
        if found := self.find(key):
            return found
        self.remove(key)
        return Family(key, expires_at, audience, waiting, self._now())

    def get(self, family: Family, name: str) -> object | None:
        item = family.items.get(name)
        if item is None:
            return None
        item.hits += 1
        self._policy.used(item)
        return item.value

    def accessed(self, family: Family) -> None:
        """One more of its audience has had it."""
        family.accesses += 1
        family.waiting -= 1
        family.last_access = self._now()

    def put(self, family: Family, name: str, value: object, size: int, cost: float = 0.0) -> bool:
        """With no room the item is dropped, which is no error."""
        if name in family.items:
            return True
        size += ITEM_OVERHEAD + self._policy.overhead + len(family.key) + len(name)
        if size > self._mark:  # it would push everything out, and then go itself
            return False
        if self.size + size > self.capacity:
            self._room_wanted = max(self._room_wanted, size)
            self.on_crowded()
            return False
        self.families[family.key] = family
        family.items[name] = item = Item(family, name, value, size, cost)
        self.size += size
        self._policy.added(item)
        if self.crowded():
            self.on_crowded()
        return True

    def alias(self, family: Family, alias: str, name: str) -> None:
        fits = len(family.aliases) < _MOST_ALIASES and self.size + _ALIAS_OVERHEAD <= self.capacity
        if fits and name in family.items and alias not in family.aliases:
            family.aliases[alias] = family.items[name].name
            self.size += _ALIAS_OVERHEAD

    def add_url(self, family: Family, url: str) -> None:
        """The URL names this family and no other from now on; with no room, it names none."""
        self._drop_url(url)
        size = _URL_OVERHEAD + len(url)
        if url and family.items and self.size + size <= self.capacity:
            family.urls = family.urls or set()
            family.urls.add(url)
            self._urls[url] = family
            self.size += size
        if self.crowded():
            self.on_crowded()

    def _drop_url(self, url: str) -> None:
        family = self._urls.pop(url, None)
        if family and family.urls:
            family.urls.remove(url)
            self.size -= _URL_OVERHEAD + len(url)

    def remove(self, key: str) -> bool:
        family = self.families.get(key)
        for item in list(family.items.values()) if family else ():
            self.evict(item)
        return family is not None

    def evict(self, item: Item) -> None:
        family = item.family
        if family.items.get(item.name) is not item:
            return
        del family.items[item.name]
        self.size -= item.size
        self._policy.removed(item)
        if not family.items:
            del self.families[family.key]
            self.size -= _ALIAS_OVERHEAD * len(family.aliases)
            family.aliases.clear()
            for url in list(family.urls or ()):
                self._drop_url(url)

    def crowded(self) -> bool:
        return self.size > min(self._mark, self.capacity - self._room_wanted)

    def collect(self) -> Iterator[None]:
        """One pass of the collector, in steps between which requests may run."""
        now = self._now()
        for family in list(self.families.values()):
            spent = family.expires_at <= now or family.waiting <= 0
            orphaned = not self._policy.keeps_orphans and PARENT not in family.items
            unused = now - family.last_access > _ORPHAN_SECONDS
            if (spent or (orphaned and unused)) and self.families.get(family.key) is family:
                self.remove(family.key)
            yield None
        if self.crowded():
            for item in self._policy.victims(self.crowded):
                if item:
                    self.evict(item)
                yield None
        self._room_wanted = 0

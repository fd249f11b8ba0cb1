"""The audience policy."""

from collections.abc import Callable, Iterator

from store.cache.items import Family, Item
from store.cache.policy import Policy

_RECENCY = ((20, 16), (60, 8), (600, 4), (3600, 2))
_WELL_BELOW = 0.75


def audience_score(family: Family, now: float) -> int:
    to_come = family.audience - family.accesses
    base = family.accesses if to_come > family.audience / 4 else max(to_come, 0)
    idle = now - family.last_access
    return base * next((factor for within, factor in _RECENCY if idle <= within), 1)


class Audience(Policy):
    """Keeps the messages that many are fetching and many have yet to. It evicts whole families."""

    keeps_orphans = False

    def _start(self) -> None:
        self._families: dict[Family, None] = {}

    def added(self, item: Item) -> None:
        self._families[item.family] = None

    def used(self, item: Item) -> None:
        """The family counts its own accesses."""

    def removed(self, item: Item) -> None:
        if not item.family.items:
            del self._families[item.family]

    def victims(self, crowded: Callable[[], bool]) -> Iterator[Item | None]:
        now, scores = self.now(), {}
        for family in list(self._families):
            scores[family] = audience_score(family, now)
            yield None
        low = _WELL_BELOW * sum(scores.values()) / max(len(scores), 1)
        for family in sorted(scores, key=scores.__getitem__):
            if scores[family] >= low and not crowded():
                return
            yield from list(family.items.values())

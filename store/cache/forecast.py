"""Who has yet to fetch a message, and which copy each of them will need."""

from collections import Counter
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

_PRIOR_SHARE = 0.3
"""Of strangers, how many are taken to need a copy before any has been seen to."""
_PRIOR_WEIGHT = 3


@dataclass(eq=False)
class Forecast:
    """Of one revision. It lives as long as any cached item refers to it."""

    since: float
    waiting: int
    known: Counter[str] = field(default_factory=Counter)
    """Those waiting whose last handset is known, by the name of the copy that it needs."""
    fetched: Counter[str] = field(default_factory=Counter)
    asked: bool = False
    """Whether the store has been asked for the handsets."""
    _known_total: int = 0

    def expect(self, known: Mapping[str, int]) -> None:
        self.known = Counter(known)
        self._known_total = self.known.total()

    def saw(self, name: str, waiting: int) -> None:
        """One more has fetched. `waiting` is the store's count from before."""
        self.waiting = min(self.waiting, waiting) - 1
        self.fetched[name] += 1
        if self.known.get(name):
            self.known[name] -= 1
            self._known_total -= 1

    def demand(self, names: Collection[str] | None) -> float:
        """How many of those waiting will need one of these copies; with None, any."""
        if names is None or self.waiting <= 0:
            return max(self.waiting, 0)
        # Other agents serve some, and people change phones, so the known may outnumber the waiting.
        known = sum(self.known[name] for name in names) * min(
            self.waiting / (self._known_total or 1), 1
        )
        seen = sum(self.fetched[name] for name in names) - 1  # the first is why it is here
        share = (max(seen, 0) + _PRIOR_SHARE * _PRIOR_WEIGHT) / (
            self.fetched.total() + _PRIOR_WEIGHT
        )
        return known + max(self.waiting - self._known_total, 0) * share


class Need(NamedTuple):
    """What an item is kept for."""

    forecast: Forecast
    names: set[str] | None
    """The copies that it is, or goes into. None for a parent, which serves them all."""

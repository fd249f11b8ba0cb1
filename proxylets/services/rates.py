"""Rates, as a token bucket for each caller."""

from collections import OrderedDict

from mmscodecs.errors import Problem, Refusal
from store.clock import Clock

_MOST_CALLERS = 100_000


class TooFast(Refusal):
    """The temporary refusal of a caller who is over a rate."""


class Buckets:
    """One process's buckets, by caller."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._levels: OrderedDict[str, tuple[float, float]] = OrderedDict()

    def spend(self, caller: str, per_minute: int) -> None:
        """A minute's worth may come at once. Past that, the caller gets the temporary error."""
        now = self._clock.now()
        tokens, at = self._levels.pop(caller, (per_minute, now))
        tokens = min(tokens + max(now - at, 0) * per_minute / 60, per_minute)
        self._levels[caller] = (tokens - (tokens >= 1), now)
        if len(self._levels) > _MOST_CALLERS:
            self._levels.popitem(last=False)
        if tokens < 1:
            raise TooFast(
                Problem.TEMPORARY, f"over {per_minute} requests a minute; try again later"
            )

"""Several streams of records as one, in order of time and in bounded memory."""

import heapq
from collections.abc import Iterable, Iterator

from proxylets.trace.records import Record

Sided = tuple[Record, bool]
"""A record, and whether it is from after the cache."""
WINDOW = 300
"""A record is written when its exchange ends, so it may follow later ones by so many seconds."""
MOST_HELD = 20_000


def weight(record: Record) -> int:
    """In ordinary records: a broadcast lists thousands of recipients."""
    mms = record.get("mms") or {}
    return 1 + len(mms.get("to", ())) // 30 + len(mms.get("parts", ())) // 10


class Ordering:
    def __init__(self) -> None:
        self._held: list[tuple[float, int, Sided]] = []
        self._weight = 0
        self._reached = 0.0
        self.late = 0
        """Records that came too late for their place. They are passed on all the same."""

    def sort(self, stream: Iterable[Sided | None]) -> Iterator[Sided | None]:
        """None stands for a lull, in which nothing is held back."""
        for serial, item in enumerate(stream):
            if item is None:
                yield from self._release(float("inf"))
                yield None
            else:
                heapq.heappush(self._held, (item[0]["time"], serial, item))
                self._weight += weight(item[0])
                yield from self._release(item[0]["time"] - WINDOW)
        yield from self._release(float("inf"))

    def _release(self, until: float) -> Iterator[Sided]:
        while self._held and (self._held[0][0] < until or self._weight > MOST_HELD):
            at, _, item = heapq.heappop(self._held)
            self._weight -= weight(item[0])
            self.late += at < self._reached
            self._reached = max(at, self._reached)
            yield item

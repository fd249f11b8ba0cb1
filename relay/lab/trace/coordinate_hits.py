"""What a cache saves: a GET that is seen before it, but not after it, is a hit."""

from collections import OrderedDict, deque
from collections.abc import Iterable, Iterator
from itertools import islice

from proxylets.trace.records import Record
from relay.lab.trace.coordinate import MOST_HELD, Sided, weight

_SKEW = 1.0
"""How far the points' clocks may differ, in seconds."""
_LONGEST_WAIT = 30.0
_MOST_URLS = 100_000
_MOST_CANDIDATES = 2000


class Pairing:
    def __init__(self) -> None:
        self._before: deque[Record] = deque()
        self._after: deque[Record] = deque()
        self._weight = 0
        self._unpaired: dict[str, dict[int, Record]] = {}
        self._misses: OrderedDict[str, tuple[int | None, float | None]] = OrderedDict()
        self.gets = self.hits = self.bytes_saved = self.untimed = self.strays = 0
        self.seconds_saved = 0.0

    def pair(self, stream: Iterable[Sided | None]) -> Iterator[Record | None]:
        """The records from before the cache, with `hit` set on each GET."""
        for item in stream:
            if item is None:
                yield None  # a slow miss is still to be reported, so a lull decides nothing
                continue
            record, after = item
            yield from self._advance(record["time"])
            is_get = record["method"] == "GET"
            if is_get or not after:
                (self._after if after else self._before).append(record)
                self._weight += weight(record)
            if is_get and not after:
                self._unpaired.setdefault(_url(record), {})[id(record)] = record
        yield from self._advance(float("inf"))

    def summary(self) -> Iterator[str]:
        yield f"hits: {self.hits} of {self.gets} GETs ({self.hits / (self.gets or 1):.1%})"
        yield f"bytes saved: {self.bytes_saved}"
        untimed = f" ({self.untimed} hits have no timed miss to compare)" if self.untimed else ""
        yield f"time saved: {self.seconds_saved:.3f} s{untimed}"
        if self.strays:
            yield (
                f"{self.strays} GETs were seen only after the cache: check that both points have"
                " the same key and time, and see the same Host"
            )

    def _advance(self, now: float) -> Iterator[Record]:
        while self._after and (self._after[0]["time"] + _SKEW < now or self._weight > MOST_HELD):
            self._weight -= weight(self._after[0])
            self._match(self._after.popleft())
        until = now - _LONGEST_WAIT - _SKEW
        while self._before and (self._before[0]["time"] < until or self._weight > MOST_HELD):
            record = self._before.popleft()
            self._weight -= weight(record)
            if record["method"] == "GET":
                self._judge(record)
            yield record

    def _match(self, after: Record) -> None:
        def distance(before: Record) -> float:
            """Zero if the cache asked while this request was open."""
            since: float = after["time"] - before["time"]
            return max(-since, since - (before.get("duration") or 0.0), 0.0)

        url = _url(after)
        waiting = islice(self._unpaired.get(url, {}).values(), _MOST_CANDIDATES)
        if (before := min(waiting, key=distance, default=None)) is None:
            self.strays += 1
            return
        self._forget(before)
        size = before.get("size") or after.get("size")
        self._misses[url] = size, before.get("duration", after.get("duration"))
        self._misses.move_to_end(url)
        if len(self._misses) > _MOST_URLS:
            self._misses.popitem(last=False)

    def _forget(self, record: Record) -> bool:
        waiting = self._unpaired.get(url := _url(record), {})
        found = waiting.pop(id(record), None)
        if not waiting:
            self._unpaired.pop(url, None)
        return found is not None

    def _judge(self, record: Record) -> None:
        status = record.get("status", 200)  # an observer sees no response
        record["hit"] = self._forget(record) and status is not None and status < 400
        self.gets += 1
        if record["hit"]:
            size, seconds = self._misses.get(_url(record), (None, None))
            self.hits += 1
            self.bytes_saved += record.get("size", size) or 0
            if seconds is None:
                self.untimed += 1
            else:
                self.seconds_saved += seconds - (record.get("duration") or 0)


def _url(record: Record) -> str:
    url: str | list[str] = record.get("url", "")
    return url if isinstance(url, str) else url[-1]

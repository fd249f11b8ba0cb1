"""One TCP connection's segments -> its two streams, in the order that they were spoken.

A segment waits for the bytes before it and for the bytes that it acknowledges, so a request is
passed on before its response, whatever their order in the capture.
"""

from heapq import heappop, heappush
from typing import NamedTuple, Protocol

_WRAP, _HALF_WRAP = 1 << 32, 1 << 31
_WINDOW = 1 << 26
_REORDERING = 2
"""Seconds to wait for bytes that the other end has, and so will not be sent again."""
_RETRANSMISSION = 30
_MOST_HELD = 4 << 20
_OVERHEAD = 200


class Endpoint(NamedTuple):
    address: bytes
    port: int


class Stream(Protocol):
    """Positions are sequence numbers that do not wrap."""

    def data(self, time: float, position: int, ack: int, data: bytes) -> None: ...
    def gap(self, size: int | None) -> None:
        """None says that the stream began before the capture."""

    def end(self, cleanly: bool) -> None: ...


class Conversation(Protocol):
    @property
    def streams(self) -> tuple[Stream, Stream]: ...
    def held(self) -> int: ...
    def sweep(self, now: float) -> None: ...
    def close(self) -> None: ...


class Segment(NamedTuple):
    position: int
    time: float
    ack: int
    size: int
    data: bytes
    fin: bool


class Half:
    __slots__ = ("acked", "fin", "first", "near", "next", "passed", "stream", "waiting")

    def __init__(self, stream: Stream) -> None:
        self.stream = stream
        self.near = self.first = self.next = self.fin = 0
        """0 stands for not known: positions start a wrap above it."""
        self.acked = 0
        self.passed = 0
        """The other half need not wait for bytes before this."""
        self.waiting: list[Segment] = []

    def position(self, number: int) -> int:
        if not self.near:
            self.near = number + 2 * _WRAP
        return self.near + (number - self.near + _HALF_WRAP) % _WRAP - _HALF_WRAP

    def owns(self, number: int, syn: bool) -> bool:
        """False for a segment of another connection between the same ports."""
        at = self.position(number) + syn
        if syn:
            return at == self.first if self.first else 0 <= self.near + 1 - at < _WINDOW
        after_end = self.fin and at > self.fin + 1
        return not after_end and at >= self.first - 1 and abs(at - self.near) < _WINDOW

    def begin(self, position: int) -> None:
        self.first = position
        if not self.next:
            self.next = self.passed = position

    def deliver(self, segment: Segment) -> None:
        position, time, ack, size, data, fin = segment
        if position > self.next:
            self.stream.gap(position - self.next if self.next else None)
            self.next = position
        end, fresh = position + size, data[self.next - position :]
        if end + fin <= self.next:
            return
        if fresh:
            self.stream.data(time, self.next, ack, fresh)
        if snapped := end - self.next - len(fresh):
            self.stream.gap(snapped)
        if fin:
            self.stream.end(True)
        self.near = self.next = end + fin
        if self.next > self.passed:
            self.passed = self.next


class Connection:
    def __init__(self, conversation: Conversation, time: float) -> None:
        self.conversation, self.last = conversation, time
        self.halves = Half(conversation.streams[0]), Half(conversation.streams[1])
        self.events: set[str] = set()
        self.previous: Connection | None = None
        """The last between these ports, whose segments may still come."""
        self.waiting_bytes = 0

    def add(self, half: Half, other: Half, segment: Segment) -> None:
        if not self.waiting_bytes and segment.position <= half.next and segment.ack <= other.passed:
            half.deliver(segment)
            return
        heappush(half.waiting, segment)
        self.waiting_bytes += len(segment.data) + _OVERHEAD
        self.drain()
        while self.waiting_bytes > _MOST_HELD:
            self._give_up(*self._stalled())

    def drain(self) -> None:
        moved = True
        while moved:
            moved = False
            for half, other in (self.halves, self.halves[::-1]):
                queue = half.waiting
                while queue and queue[0].position <= half.next and queue[0].ack <= other.passed:
                    self._release(half)
                    moved = True

    def sweep(self, now: float) -> None:
        while self.waiting_bytes:
            half, other = self._stalled()
            first = half.waiting[0]
            may_come = half.next and first.position > max(half.next, half.acked)
            if abs(now - first.time) < (_RETRANSMISSION if may_come else _REORDERING):
                break
            self._give_up(half, other)
        self.conversation.sweep(now)

    def close(self) -> None:
        while self.waiting_bytes:
            self._give_up(*self._stalled())
        for half in self.halves:
            if half.acked > half.next + 1 > 1:
                half.stream.gap(half.acked - half.next)
                half.next = half.acked
            half.stream.end(False)
        self.conversation.close()

    def _stalled(self) -> tuple[Half, Half]:
        """The half whose waiting segment was sent first, and the other."""
        one, two = self.halves
        if not one.waiting or (two.waiting and one.waiting[0].ack > two.waiting[0].position):
            return two, one
        return one, two

    def _give_up(self, half: Half, other: Half) -> None:
        other.passed = max(other.passed, half.waiting[0].ack)
        self._release(half)
        self.drain()

    def _release(self, half: Half) -> None:
        segment = heappop(half.waiting)
        self.waiting_bytes -= len(segment.data) + _OVERHEAD
        half.deliver(segment)

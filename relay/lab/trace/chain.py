"""Joins the filters from frames to TCP, and gives them the time."""

import math
from collections.abc import Callable, Iterable

from dpkt.ip import IP_PROTO_TCP

from relay.lab.trace.capture import Frame, Losses
from relay.lab.trace.ip import Datagrams, Networks, Receiver
from relay.lab.trace.tcp import Connections

_SWEEP_BYTES = 64 << 20


class Chain:
    def __init__(
        self,
        connections: Connections,
        others: dict[int, Receiver],
        exclude: Networks,
        losses: Losses,
    ) -> None:
        self.packets = 0
        self.swept: Callable[[], None] = lambda: None
        self._connections = connections
        self._datagrams = Datagrams({IP_PROTO_TCP: connections.segment, **others}, exclude, losses)

    def run(self, frames: Iterable[Frame]) -> None:
        take, swept_at, since = self._datagrams.frame, 0.0, 0
        for time, link, frame in frames:
            self.packets += 1
            take(time, link, frame)
            since += len(frame)
            if not -1 < time - swept_at < 1 or since > _SWEEP_BYTES:
                self.sweep(time)
                swept_at, since = time, 0
        self.sweep(math.inf)

    def sweep(self, now: float) -> None:
        self._datagrams.fragments.sweep(now)
        self._connections.sweep(now)
        self.swept()

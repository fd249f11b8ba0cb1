"""Datagrams -> TCP connections, of which only so many are kept, for so long."""

import struct
from collections import OrderedDict
from collections.abc import Callable

from dpkt.tcp import TH_ACK, TH_FIN, TH_RST, TH_SYN

from relay.lab.trace.capture import Losses
from relay.lab.trace.connection import Connection, Conversation, Endpoint, Segment

IDLE = 120
MOST_FLOWS = 20_000
MOST_BYTES = 256 << 20
_LINGER = 10
"""How long an ended connection is remembered, so that its repeated segments are known as such."""
_HEADER = struct.Struct("!HHIIBB").unpack_from
_CONTROL = TH_SYN | TH_FIN | TH_RST
_Key = tuple[bytes, int, bytes, int]


class Connections:
    def __init__(
        self,
        converse: Callable[[Endpoint, Endpoint], Conversation],
        event: Callable[[float, str, bytes, bytes], None],
        losses: Losses,
    ) -> None:
        self._converse, self._event, self._losses = converse, event, losses
        self._open: OrderedDict[_Key, Connection] = OrderedDict()

    def segment(self, time: float, source: bytes, to: bytes, packet: bytes, size: int) -> None:
        port, to_port, number, ack, offset, flags = _HEADER(packet)
        offset = offset >> 4 << 2
        if not 20 <= offset <= size:
            raise struct.error("the header's length is wrong")
        size -= offset
        side = (source, port) > (to, to_port)
        key = (to, to_port, source, port) if side else (source, port, to, to_port)
        connection, syn = self._open.get(key), bool(flags & TH_SYN)
        if connection and not connection.halves[side].owns(number, syn):
            connection = connection.previous
            if connection and not connection.halves[side].owns(number, syn):
                connection = None
        if connection:
            self._open.move_to_end(key)
        elif size or syn:
            connection = self._start(key, time)
        else:
            if flags & (TH_RST | TH_FIN):
                self._event(time, "reset" if flags & TH_RST else "close", source, to)
            return
        connection.last = time
        half, other = connection.halves[side], connection.halves[not side]
        position = half.position(number) + syn
        ack = other.position(ack) if flags & TH_ACK else 0
        if ack > other.acked:
            other.acked = ack
        if flags & _CONTROL:
            self._control(connection, side, flags, position, size, ack)
            self._note(connection, time, flags, source, to)
        if (size or flags & TH_FIN) and not flags & TH_RST:
            segment = Segment(position, time, ack, size, packet[offset:], bool(flags & TH_FIN))
            connection.add(half, other, segment)

    def sweep(self, now: float) -> None:
        sizes = {}
        for key, connection in list(self._open.items()):
            ended = "reset" in connection.events or all(half.fin for half in connection.halves)
            if abs(now - connection.last) > (_LINGER if ended else IDLE):
                self._close(key)
                continue
            connection.sweep(now)
            if connection.previous and abs(now - connection.previous.last) > _LINGER:
                self._forget_previous(connection)
            sizes[key] = _held(connection)
        if (excess := sum(sizes.values()) - MOST_BYTES) > 0:
            for key in sorted(sizes, key=sizes.__getitem__, reverse=True):
                self._evict(key)
                if (excess := excess - sizes[key]) <= 0:
                    break

    def _control(
        self, connection: Connection, side: bool, flags: int, position: int, size: int, ack: int
    ) -> None:
        half, other = connection.halves[side], connection.halves[not side]
        if flags & TH_FIN:
            half.fin = position + size
        if flags & TH_SYN:
            half.begin(position)
            if ack and not other.first:
                other.begin(ack)
            connection.drain()

    def _note(
        self, connection: Connection, time: float, flags: int, source: bytes, to: bytes
    ) -> None:
        kind = "reset" if flags & TH_RST else "open" if flags & TH_SYN else "close"
        if kind not in connection.events:
            connection.events.add(kind)
            from_server = kind == "open" and flags & TH_ACK
            self._event(time, kind, *((to, source) if from_server else (source, to)))

    def _start(self, key: _Key, time: float) -> Connection:
        connection = Connection(self._converse(Endpoint(*key[:2]), Endpoint(*key[2:])), time)
        if previous := self._open.pop(key, None):
            self._forget_previous(previous)
            connection.previous = previous
        elif len(self._open) >= MOST_FLOWS:
            self._evict(next(iter(self._open)))
        self._open[key] = connection
        return connection

    def _evict(self, key: _Key) -> None:
        if not all(half.fin for half in self._open[key].halves):
            self._losses["connections dropped to save memory"] += 1
        self._close(key)

    def _close(self, key: _Key) -> None:
        connection = self._open.pop(key)
        self._forget_previous(connection)
        connection.close()

    def _forget_previous(self, connection: Connection) -> None:
        if connection.previous:
            connection.previous.close()
            connection.previous = None


def _held(connection: Connection) -> int:
    before = _held(connection.previous) if connection.previous else 0
    return before + connection.waiting_bytes + connection.conversation.held()

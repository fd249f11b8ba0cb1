"""Puts fragmented IP datagrams together."""

from collections.abc import Hashable
from dataclasses import dataclass, field

from relay.lab.trace.capture import Losses

_PATIENCE = 30
_MOST_DATAGRAMS = 1024
_MOST_BYTES = 1 << 17
_MOST_PIECES = 1024
_INCOMPLETE = "datagrams with fragments missing"


@dataclass(slots=True)
class _Datagram:
    since: float
    pieces: dict[tuple[int, int], bytes] = field(default_factory=dict)
    """By where they start and end."""
    held: int = 0
    size: int | None = None

    def whole(self) -> tuple[bytes, int] | None:
        if self.size is None or self.held < self.size:
            return None
        captured, reached = bytearray(), 0
        for (start, end), piece in sorted(self.pieces.items()):
            if start > reached:
                return None
            if start <= len(captured):
                captured += piece[len(captured) - start :]
            reached = max(reached, end)
        return bytes(captured[: self.size]), self.size


class Fragments:
    def __init__(self, losses: Losses) -> None:
        self._losses = losses
        self._waiting: dict[Hashable, _Datagram] = {}

    def add(
        self, time: float, key: Hashable, offset: int, piece: bytes, size: int, more: bool
    ) -> tuple[bytes, int] | None:
        """With the last piece, the captured payload and its size on the wire."""
        if key not in self._waiting:
            if len(self._waiting) >= _MOST_DATAGRAMS:
                self._abandon(next(iter(self._waiting)))
            self._waiting[key] = _Datagram(time)
        datagram, place = self._waiting[key], (offset, offset + size)
        if place not in datagram.pieces:
            datagram.held += size
        datagram.pieces[place] = piece
        if not more:
            datagram.size = offset + size
        if whole := datagram.whole():
            del self._waiting[key]
        elif datagram.held > _MOST_BYTES or len(datagram.pieces) > _MOST_PIECES:
            self._abandon(key)
        return whole

    def sweep(self, now: float) -> None:
        for key, datagram in list(self._waiting.items()):
            if abs(now - datagram.since) > _PATIENCE:
                self._abandon(key)

    def _abandon(self, key: Hashable) -> None:
        del self._waiting[key]
        self._losses[_INCOMPLETE] += 1

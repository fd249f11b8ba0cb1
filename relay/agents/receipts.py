"""Whether a response that was written has reached its client, as far as TCP can tell.

The kernel takes a whole message at once, so a write proves nothing. A response counts once the
client has acknowledged every byte, and has then made another request, closed the connection
cleanly, or kept quiet for a moment. A reset shows that it left some unread.
"""

import asyncio
import fcntl
import sys
import termios
from collections.abc import Callable
from time import monotonic

QUIET_FOR = 0.5
_LOOK_EVERY = 0.1
_DELAYED_ACK = 0.05


class Receipts:
    """The responses whose arrival is still in doubt, at most one for each connection."""

    def __init__(self) -> None:
        self._watched: dict[asyncio.Transport, tuple[Callable[[], object], float]] = {}
        """What to call when each arrives, and when it was written."""
        self._timer: asyncio.Handle | None = None

    def watch(self, transport: asyncio.Transport, on_arrival: Callable[[], object]) -> None:
        self._watched[transport] = on_arrival, monotonic()
        if self._timer is None:
            self._timer = asyncio.get_running_loop().call_later(_LOOK_EVERY, self._look)

    def in_doubt(self, transport: asyncio.Transport) -> bool:
        return transport in self._watched

    def arrived(self, transport: asyncio.Transport) -> None:
        if transport in self._watched:
            on_arrival, _ = self._watched.pop(transport)
            on_arrival()

    def arrived_if_taken(self, transport: asyncio.Transport) -> None:
        if transport in self._watched and not _is_sending(transport):
            self.arrived(transport)

    def broken(self, transport: asyncio.Transport) -> None:
        self._watched.pop(transport, None)

    def conclude(self, written_before: float = float("inf")) -> None:
        """Stop waiting for a reset of the responses that their clients have taken whole."""
        for transport, (_, written_at) in list(self._watched.items()):
            if written_at > written_before:
                break
            self.arrived_if_taken(transport)

    async def catch_up(self) -> None:
        """Conclude all that can be, giving a client's delayed acknowledgement time to come."""
        self.conclude()
        if self._watched:
            await asyncio.sleep(_DELAYED_ACK)
            self.conclude()

    def _look(self) -> None:
        loop = asyncio.get_running_loop()
        self.conclude(monotonic() - QUIET_FOR)
        self._timer = loop.call_later(_LOOK_EVERY, self._look) if self._watched else None


def _is_sending(transport: asyncio.Transport) -> bool:
    """Whether the client has yet to acknowledge some bytes. Only Linux tells of the kernel's."""
    if transport.get_write_buffer_size():
        return True
    try:
        descriptor = transport.get_extra_info("socket").fileno()
        queued = fcntl.ioctl(descriptor, termios.TIOCOUTQ, bytes(4))
    except (OSError, ValueError, AttributeError):
        return False
    return int.from_bytes(queued, sys.byteorder) > 1  # our own FIN counts as one

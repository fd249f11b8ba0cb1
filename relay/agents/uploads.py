"""Request bodies on their way in, within limits of size, time and memory."""

import asyncio
from operator import attrgetter
from time import monotonic

from mmscodecs.errors import Problem, Refusal, corrupt
from proxylets.engine.exchange import BodyError, Watch
from proxylets.settings.limits import LimitSettings
from relay.agents.http_connection import Connection
from relay.agents.http_requests import Request

BUSY = "the relay is busy; try again later"
_STALLED_AFTER = 0.25
_PROGRESS = 1024
"""A client that sends fewer bytes than this in that many seconds is the first to give way."""


class Uploads:
    """The bodies that one process holds."""

    def __init__(self) -> None:
        self.held = 0
        self.waiting: set[Upload] = set()
        """Those that wait for their clients."""

    def make_room(self, asking: "Upload", announced: int, budget: int) -> bool:
        """Turn away stalled and larger uploads first, or they could shut everyone else out."""
        stalled_at, size = monotonic() - _STALLED_AFTER, max(announced, asking.held)
        for other in sorted(self.waiting, key=attrgetter("progressed_at")):
            if self.held <= budget:
                break
            if other.held and (other.progressed_at < stalled_at or other.held > size):
                other.give_way()
        return self.held <= budget or self.held == asking.held


class Upload:
    """A request's body, read only if a proxylet asks, and within limits of size and time."""

    __slots__ = (
        "_body",
        "_connection",
        "_limits",
        "_request",
        "_turned_away",
        "_uploads",
        "held",
        "progressed_at",
    )

    def __init__(
        self, uploads: Uploads, limits: LimitSettings, connection: Connection, request: Request
    ) -> None:
        self._uploads, self._limits = uploads, limits
        self._connection, self._request = connection, request
        self._body: bytes | None = None
        self._turned_away = False
        self.held = 0
        self.progressed_at = 0.0

    def release(self) -> None:
        self._uploads.held -= self.held
        self.held = 0

    def give_way(self) -> None:
        self.release()
        self._turned_away = True
        self._connection.wake()

    async def read(self, limit: int, watch: Watch | None = None) -> bytes:
        if self._body is None:
            chunks: list[bytes] = []
            try:
                fits = await self._receive(chunks, limit, watch)
            except Refusal as refusal:
                raise _unread(chunks, refusal) from None
            if not fits:
                raise _unread(chunks, None)
            self._body = b"".join(chunks)
        elif len(self._body) > limit:
            raise _unread([self._body], None)
        return self._body

    async def _receive(self, chunks: list[bytes], limit: int, watch: Watch | None) -> bool:
        request, uploads, budget = self._request, self._uploads, self._limits.uploads
        announced = int(request.headers.get("Content-Length", "0")[-20:])
        transport = self._connection.transport
        if "Expect" in request.headers and request.is_1_1 and not transport.is_closing():
            transport.write(b"HTTP/1.1 100 Continue\r\n\r\n")
        while request.chunks or not request.complete:
            if not request.chunks:
                await self._wait()
                continue
            chunk, request.chunks, request.unread = b"".join(request.chunks), [], 0
            chunks.append(chunk)
            if not self.held or (self.held % _PROGRESS) + len(chunk) >= _PROGRESS:
                self.progressed_at = monotonic()
            self.held += len(chunk)
            uploads.held += len(chunk)
            if self.held > limit or announced > limit:
                return False
            if uploads.held > budget and not uploads.make_room(self, announced, budget):
                raise Refusal(Problem.TEMPORARY, BUSY)
            if watch:
                await watch(chunk)
        return True

    async def _wait(self) -> None:
        if self._connection.ended:
            raise corrupt("the HTTP body is cut short or damaged")
        self._uploads.waiting.add(self)
        try:
            async with asyncio.timeout(self._limits.idle):
                await self._connection.news()
        except TimeoutError:
            stalled = f"the body stalled for {self._limits.idle:g} s"
            raise Refusal(Problem.TEMPORARY, stalled) from None
        finally:
            self._uploads.waiting.discard(self)
        if self._turned_away:
            raise Refusal(Problem.TEMPORARY, BUSY)


def _unread(chunks: list[bytes], refusal: Refusal | None) -> BodyError:
    most = BodyError.START
    return BodyError(refusal, b"".join(chunk[:most] for chunk in chunks[:16])[:most])

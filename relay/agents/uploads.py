"""Request bodies on their way in, within limits of size, time and memory."""

import asyncio
from operator import attrgetter
from time import monotonic

from aiohttp import HttpVersion11, web
from aiohttp.http import HttpProcessingError

from mmscodecs.errors import Problem, Refusal, corrupt
from proxylets.engine.exchange import BodyError, Watch
from proxylets.settings.limits import LimitSettings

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

    __slots__ = ("_body", "_limits", "_request", "_uploads", "held", "progressed_at", "stalled")

    def __init__(self, uploads: Uploads, limits: LimitSettings, request: web.BaseRequest) -> None:
        self._uploads, self._limits, self._request = uploads, limits, request
        self._body: bytes | None = None
        self.held = 0
        self.progressed_at = 0.0
        self.stalled = False

    def release(self) -> None:
        self._uploads.held -= self.held
        self.held = 0

    def give_way(self) -> None:
        self.release()
        self.stalled = True
        self._request.content.set_exception(Refusal(Problem.TEMPORARY, BUSY))

    async def read(self, limit: int, watch: Watch | None = None) -> bytes:
        if self._body is None:
            chunks: list[bytes] = []
            try:
                fits = await self._receive(chunks, limit, watch)
            except TimeoutError:
                self.stalled = True
                stalled = f"the body stalled for {self._limits.idle:g} s"
                raise _unread(chunks, Refusal(Problem.TEMPORARY, stalled)) from None
            except (ConnectionError, HttpProcessingError, web.RequestPayloadError):
                raise _unread(chunks, corrupt("the HTTP body is cut short or damaged")) from None
            except Refusal as refusal:
                raise _unread(chunks, refusal) from None
            if not fits:
                raise _unread(chunks, None)
            self._body = b"".join(chunks)
        elif len(self._body) > limit:
            raise _unread([self._body], None)
        return self._body

    async def _receive(self, chunks: list[bytes], limit: int, watch: Watch | None) -> bool:
        request, uploads = self._request, self._uploads
        announced, content = request.content_length or 0, request.content
        if "Expect" in request.headers and request.version == HttpVersion11:
            await request.writer.write(b"HTTP/1.1 100 Continue\r\n\r\n")
            request.writer.output_size = 0
        while not content.at_eof():
            chunk = content.read_nowait() or await self._next_chunk()
            chunks.append(chunk)
            if not self.held or (self.held % _PROGRESS) + len(chunk) >= _PROGRESS:
                self.progressed_at = monotonic()
            self.held += len(chunk)
            uploads.held += len(chunk)
            if self.held > limit or announced > limit:
                return False
            budget = self._limits.uploads
            if uploads.held > budget and not uploads.make_room(self, announced, budget):
                raise Refusal(Problem.TEMPORARY, BUSY)
            if watch and chunk:
                await watch(chunk)
        return True

    async def _next_chunk(self) -> bytes:
        self._uploads.waiting.add(self)
        try:
            async with asyncio.timeout(self._limits.idle):
                return await self._request.content.readany()
        finally:
            self._uploads.waiting.discard(self)


def _unread(chunks: list[bytes], refusal: Refusal | None) -> BodyError:
    most = BodyError.START
    return BodyError(refusal, b"".join(chunk[:most] for chunk in chunks[:16])[:most])

"""A shared cache on a CSP server, over a pool of connections."""

import asyncio
from asyncio import StreamReader, StreamWriter
from contextlib import suppress

from store.cache.csp import wire
from store.cache.csp.wire import Command, Malformed, Status, Value
from store.cache.shared import CacheDown, Lifetime, SharedCache

_MOST_CONNECTIONS = 16
_READ_AHEAD = 1024 * 1024
_NO_URL = b""
_EVERYONE = wire.LONGEST
"""The audience that is sent. The server takes each GET for one recipient, and drops a family that
all have had. Agents ask for aliases and parents too, and not at all for what they have in memory,
so no true count would tell it when that is."""

_Link = tuple[StreamReader, StreamWriter]
_PUT_ANSWERS = (Status.OK, Status.ALREADY_IN_CACHE, Status.CACHE_IS_FULL, Status.ALREADY_EXPIRED)


def _lease_id(key: str) -> str:
    return f"lease {key}"


class CspCache(SharedCache):
    def __init__(self, host: str, port: int) -> None:
        self._host, self._port = host, port
        self._idle: list[_Link] = []
        self._slots = asyncio.Semaphore(_MOST_CONNECTIONS)
        self._closed = False

    async def get(self, family: str, name: str) -> bytes | None:
        values = [family.encode(), name.encode()] if name else [family.encode()]
        match await self._ask(wire.encode(Command.GET, *values)):
            case Status.OK, [bytes(value)]:
                return value
            case Status.NOT_FOUND, []:
                return None
            case status, _:
                raise self._unexpected(status)

    async def put(self, family: str, name: str, value: bytes, lifetime: Lifetime) -> bool:
        status = await self._put(family, name, value, lifetime.seconds)
        return status in (Status.OK, Status.ALREADY_IN_CACHE)

    async def remove(self, family: str) -> None:
        await self._status(
            wire.encode(Command.REMOVE, family.encode()), Status.OK, Status.NOT_FOUND
        )

    async def lease(self, key: str, seconds: int) -> bool:
        """A full cache grants it: work done twice is better than work that nobody does."""
        return await self._put(_lease_id(key), "", b"", seconds) != Status.ALREADY_IN_CACHE

    async def release(self, key: str) -> None:
        await self.remove(_lease_id(key))

    async def close(self) -> None:
        self._closed = True
        while self._idle:
            self._idle.pop()[1].close()

    async def _put(self, family: str, name: str, value: bytes, seconds: int) -> int:
        seconds = max(0, min(int(seconds), wire.LONGEST))
        copy = (_NO_URL, name.encode()) if name else ()
        request = wire.encode(Command.PUT, seconds, _EVERYONE, family.encode(), value, *copy)
        if len(request) > wire.LARGEST_PDU:
            return Status.CACHE_IS_FULL
        return await self._status(request, *_PUT_ANSWERS)

    async def _status(self, request: bytes, *expected: Status) -> int:
        status, values = await self._ask(request)
        if values or status not in expected:
            raise self._unexpected(status)
        return status

    async def _ask(self, request: bytes) -> tuple[int, list[Value]]:
        try:
            async with self._slots:
                while self._idle:
                    link = self._idle.pop()
                    with suppress(ConnectionError, EOFError):  # the server closes idle ones
                        return await self._exchange(link, request)
                link = await asyncio.open_connection(self._host, self._port, limit=_READ_AHEAD)
                return await self._exchange(link, request, greet=True)
        except EOFError:
            raise self._down("it closed the connection") from None
        except (OSError, ValueError) as error:
            raise self._down(str(error) or type(error).__name__) from error

    async def _exchange(
        self, link: _Link, request: bytes, *, greet: bool = False
    ) -> tuple[int, list[Value]]:
        reader, writer = link
        try:
            if greet:
                writer.write(wire.GREETING)
                if await reader.readexactly(len(wire.WELCOME)) != wire.WELCOME:
                    raise Malformed("it does not speak CSP 1.0")
            if writer.is_closing():
                raise EOFError
            writer.write(request)
            length = wire.pdu_length(await reader.readexactly(wire.LONG.size))
            answer = wire.decode(await reader.readexactly(length))
        except BaseException:  # also when cancelled: the next caller would get this one's answer
            writer.transport.abort()
            raise
        if self._closed:
            writer.close()
        else:
            self._idle.append(link)
        return answer

    def _unexpected(self, status: int) -> CacheDown:
        name = next((known.name for known in Status if known == status), status)
        return self._down(f"an unexpected answer, with status {name}")

    def _down(self, cause: str) -> CacheDown:
        return CacheDown(f"the cache server at {self._host}:{self._port}: {cause}")

"""The stand-alone cache server: an memory behind CSP."""

import asyncio
import logging
import socket
from asyncio import StreamReader, StreamWriter
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager, suppress

from store.cache.collector import keep_collecting
from store.cache.csp import wire
from store.cache.csp.commands import Commands
from store.cache.csp.wire import Command, Malformed, Status
from store.cache.memory import MemoryCache
from store.clock import Clock

IDLE_SECONDS = 120.0
"""For a request to arrive whole and its answer to be taken."""
_MOST_CONNECTIONS = 1000
_COLLECT_EVERY = 10
_LINGER_SECONDS = 2
_TURN = 64
"""Pipelined requests answered before other connections have their turn."""

_log = logging.getLogger(__name__)


@asynccontextmanager
async def serve_cache(
    listening: socket.socket,
    memory: MemoryCache,
    clock: Clock,
    allows: Callable[[str], bool],
    idle: float = IDLE_SECONDS,
) -> AsyncIterator[None]:
    commands = Commands(memory, clock.now)
    connections: dict[asyncio.Task[None], StreamWriter] = {}

    def accept(reader: StreamReader, writer: StreamWriter) -> None:
        host = (writer.get_extra_info("peername") or ("",))[0]
        if not allows(host):
            _log.warning("refused %s: it is in no allowed network", host)
        elif len(connections) >= _MOST_CONNECTIONS:
            _log.warning("refused %s: %d connections are open", host, len(connections))
        elif not collector.cancelling():
            task = asyncio.create_task(_Connection(reader, writer, commands, idle).run())
            connections[task] = writer
            task.add_done_callback(lambda done: connections.pop(done).transport.abort())
            return
        writer.close()

    collector = asyncio.create_task(keep_collecting(memory, clock, _COLLECT_EVERY))
    server = await asyncio.start_server(accept, sock=listening, backlog=_MOST_CONNECTIONS)
    try:
        yield
    finally:
        server.close()
        tasks = [collector, *connections]
        for task in tasks:
            task.cancel()
        await asyncio.wait(tasks)


class _Connection:
    """One request at a time, so that it holds at most one PDU and one answer."""

    def __init__(
        self, reader: StreamReader, writer: StreamWriter, commands: Commands, idle: float
    ) -> None:
        self._reader, self._writer, self._commands, self._idle = reader, writer, commands, idle
        # Drained then means sent, so that closing loses no answer.
        writer.transport.set_write_buffer_limits(0)

    async def run(self) -> None:
        with suppress(OSError, EOFError):
            async with asyncio.timeout(self._idle):
                going = await self._greet()
            answered = 0
            while going:
                async with asyncio.timeout(self._idle):
                    going = await self._answer_one()
                answered += 1
                if answered % _TURN == 0:
                    await asyncio.sleep(0)
            await self._linger()

    async def _greet(self) -> bool:
        heard = b""
        while heard not in wire.GREETINGS:
            heard += await self._reader.readexactly(1)
            if not any(greeting.startswith(heard) for greeting in wire.GREETINGS):
                await self._send(wire.REFUSAL)
                return False
        await self._send(wire.WELCOME)
        return True

    async def _answer_one(self) -> bool:
        """False if the connection is to end."""
        try:
            length = wire.pdu_length(await self._reader.readexactly(wire.LONG.size))
        except Malformed:  # the start of the next PDU cannot be trusted
            await self._send(wire.encode(Status.MALFORMED_REQ))
            return False
        pdu, going = await self._reader.readexactly(length), True
        try:
            code, values = wire.decode(pdu)
            answer = wire.encode(*self._commands.answer(code, values))
            going = code != Command.CLOSE
        except Malformed:
            answer = wire.encode(Status.MALFORMED_REQ)
        except Exception:
            _log.exception("a request failed")
            answer = wire.encode(Status.INTERNAL_ERROR)
        await self._send(answer)
        return going

    async def _send(self, data: bytes) -> None:
        if self._writer.is_closing():
            raise ConnectionResetError
        self._writer.write(data)
        await self._writer.drain()

    async def _linger(self) -> None:
        """Closing with bytes unread sends a reset, which can overtake the last answer."""
        if not self._writer.is_closing():
            self._writer.write_eof()
        async with asyncio.timeout(_LINGER_SECONDS):
            while await self._reader.read(65536):
                pass

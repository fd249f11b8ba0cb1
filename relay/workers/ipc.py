"""One worker's view of the others, with which it shares a private folder."""

import asyncio
import json
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

Handler = Callable[[], Awaitable[Any]]
_ANSWER_WITHIN = 8


@dataclass(frozen=True)
class WorkerGroup:
    folder: Path
    index: int
    count: int

    @property
    def configuration(self) -> Path:
        """The file in force: a restarted worker must match the others, whatever was saved since."""
        return self.folder / "relay.yaml"

    def original(self) -> bytes:
        """The file of the first start, which fixed the settings that need a restart."""
        return (self.folder / "original.yaml").read_bytes()

    def share_configuration(self, source: bytes) -> None:
        draft = self.folder / f"{self.index}.yaml"
        draft.write_bytes(source)
        if not self.configuration.exists():
            (self.folder / "original.yaml").write_bytes(source)
        draft.replace(self.configuration)

    def socket_of(self, index: int) -> Path:
        return self.folder / f"{index}.sock"

    async def serve(self, handlers: dict[str, Handler]) -> asyncio.Server:
        """Answer the others' questions. The socket's presence also says that this one is ready."""

        async def answer(reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
            try:
                if handler := handlers.get((await reader.readline()).decode().strip()):
                    writer.write(json.dumps(await handler()).encode())
            finally:
                writer.close()

        return await asyncio.start_unix_server(answer, self.socket_of(self.index))

    async def ask(self, index: int, question: str) -> Any:
        """None if that worker is dead or frozen."""
        with suppress(OSError, ValueError):
            async with asyncio.timeout(_ANSWER_WITHIN):
                reader, writer = await asyncio.open_unix_connection(self.socket_of(index))
                try:
                    writer.write(question.encode() + b"\n")
                    return json.loads(await reader.read())
                finally:
                    writer.close()
        return None

    async def ask_all(self, question: str, *, but_self: bool = False) -> list[Any]:
        asked = [index for index in range(self.count) if not (but_self and index == self.index)]
        return await asyncio.gather(*(self.ask(index, question) for index in asked))

    def leave_note(self, name: str, value: Any) -> None:
        """For the others while this worker cannot answer, and for the one that replaces it."""
        path = self.folder / f"{self.index}.{name}"
        with suppress(OSError):
            path.with_suffix(".new").write_text(json.dumps(value))
            path.with_suffix(".new").replace(path)

    def note_of(self, index: int, name: str) -> Any:
        with suppress(OSError, ValueError):
            return json.loads((self.folder / f"{index}.{name}").read_text())
        return None

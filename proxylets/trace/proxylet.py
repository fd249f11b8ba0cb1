"""Writes a trace record for each HTTP exchange of its context, whoever answers it."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from time import perf_counter
from typing import Any, Self

from pydantic import field_validator, model_validator

from proxylets.engine.exchange import BodyError, Exchange, Response
from proxylets.engine.proxylet import Proxylet
from proxylets.services.bundle import Services
from proxylets.settings.units import LocalPath, Section
from proxylets.trace.seen import Identity, Seen
from proxylets.trace.writer import TraceWriter

_Read = Callable[..., Awaitable[bytes]]


class Trace(Proxylet):
    """Writes an anonymised record of each HTTP exchange of its context."""

    class Options(Section):
        file: LocalPath
        """Records are appended to it."""
        key: LocalPath
        """The secret for the hashes, made if absent."""

        @field_validator("file", "key")
        @classmethod
        def _can_be_a_file(cls, path: Path) -> Path:
            if path.is_dir():
                raise ValueError(f"{path} is a folder; name a file")
            return path

        @model_validator(mode="after")
        def _apart(self) -> Self:
            if self.file == self.key:
                raise ValueError("file and key must be different files")
            return self

    def __init__(self, services: Services, options: Options) -> None:
        super().__init__(services, options)
        identity = Identity(services.settings.identity.headers, services.settings.numbering.rules)
        self._writer = TraceWriter(options.file, options.key, identity)
        self._under_way: dict[int, tuple[Seen, float]] = {}

    def on_start(self, exchange: Exchange) -> None:
        if exchange.envelope:
            return
        path = exchange.raw_path or exchange.path
        seen = Seen(
            started=self.services.clock.now(),
            client=exchange.peer,
            server=self.services.settings.listen.host,
            method=exchange.method,
            url=f"{path}?{exchange.query}" if exchange.query else path,
            request_headers=exchange.headers,
        )
        exchange.read_body = _keeping(seen, exchange.read_body)
        if exchange.stream_body:
            exchange.stream_body = _keeping(seen, exchange.stream_body)
        self._under_way[id(exchange)] = seen, perf_counter()

    def on_end(self, exchange: Exchange) -> None:
        seen, began = self._under_way.pop(id(exchange), (None, 0))
        if seen and exchange.response:
            seen.ended = seen.started + perf_counter() - began
            seen.number = exchange.phone
            _complete(seen, exchange.response)
            self._writer.add(seen)


def _keeping(seen: Seen, read: _Read) -> _Read:
    async def keep(*arguments: Any) -> bytes:
        try:
            seen.request_body = await read(*arguments)
        except BodyError as error:
            seen.request_body = error.start
            raise
        return seen.request_body

    return keep


def _complete(seen: Seen, response: Response) -> None:
    announced = seen.request_headers.get("Content-Length", "")
    seen.request_size = int(announced) if announced.isdecimal() and len(announced) < 18 else None
    seen.status = response.status
    seen.response_headers = {"Content-Type": response.content_type, **(response.headers or {})}
    seen.response_body = b"" if seen.method == "HEAD" else response.head + response.body

"""Writes a trace record for each HTTP exchange of its context, whoever answers it."""

import logging
from collections.abc import Awaitable, Callable
from pathlib import Path
from time import perf_counter
from typing import Any, Self

from pydantic import field_validator, model_validator

from proxylets.engine.chain import Answer, Context
from proxylets.engine.exchange import BodyError, Exchange, Response
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.settings.units import LocalPath, Section
from proxylets.trace.seen import Identity, Seen
from proxylets.trace.writer import Spool

log = logging.getLogger(__name__)
_Read = Callable[..., Awaitable[bytes]]


class Trace(Proxylet):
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

    def join(self, context: Context) -> None:
        settings = self.services.settings
        identity = Identity((settings.identity.header,), settings.numbering.rules)
        self._spool = Spool(self.options.file, self.options.key, identity)
        context.surround(self._watch)

    async def on_request(self, exchange: Exchange) -> Verdict:
        """Only gives it a place in the chain: a step would miss what is answered before it."""
        return PROCEED

    async def _watch(self, exchange: Exchange, answer: Answer) -> Response:
        if exchange.envelope:
            return await answer(exchange)
        path, began = exchange.raw_path or exchange.path, perf_counter()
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
        response = await answer(exchange)
        try:
            seen.ended = seen.started + perf_counter() - began
            _complete(seen, response)
            self._spool.add(seen)
        except Exception as error:
            log.warning("a trace record is lost: %r", error)
        return response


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

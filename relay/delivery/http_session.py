"""An aiohttp session that also shows the bytes of a response which it cannot parse."""

import asyncio
import ssl
from contextvars import ContextVar
from functools import partial
from typing import Any

import aiohttp
from aiohttp.client_proto import ResponseHandler

SEEN: ContextVar[bytearray] = ContextVar("seen")
"""Set this before a request, and the start of its response is added to it."""
_MOST_SEEN = 256 * 1024


def open_session(
    headers: dict[str, str], tls: ssl.SSLContext | bool, idle: float
) -> aiohttp.ClientSession:
    connector = aiohttp.TCPConnector(limit=0, keepalive_timeout=idle, ssl=tls)
    handler: type[ResponseHandler] = _Remembering
    connector._factory = partial(handler, loop=asyncio.get_running_loop())  # it has no public way
    return aiohttp.ClientSession(
        connector=connector,
        headers=headers,
        cookie_jar=aiohttp.DummyCookieJar(),
        timeout=aiohttp.ClientTimeout(),
        skip_auto_headers=("Accept-Encoding",),
    )


class _Remembering(ResponseHandler):
    """aiohttp's connection, which also gives the caller a copy of the response's first bytes."""

    _seen: bytearray | None = None

    def set_response_params(self, **parameters: Any) -> None:
        self._seen = SEEN.get()  # this runs in the caller's task, before each request
        super().set_response_params(**parameters)

    def data_received(self, data: bytes) -> None:
        if self._seen is not None and len(self._seen) < _MOST_SEEN:
            self._seen += data
        super().data_received(data)

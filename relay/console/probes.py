"""What /healthz, /readyz and /metrics answer."""

import asyncio
from typing import TYPE_CHECKING

from proxylets.engine.exchange import Response
from store.database.interface import StoreError

if TYPE_CHECKING:
    from relay.relay import Relay

_READY_WITHIN = 2
_OK = Response.plain(200, "ok")


async def answer(relay: "Relay", path: str) -> Response:
    if path == "/metrics":
        from prometheus_client import CONTENT_TYPE_LATEST

        return Response(200, CONTENT_TYPE_LATEST, (await relay.meter.total()).exposition())
    if path == "/readyz" and (why := await _why_not_ready(relay)):
        return Response.plain(503, why)
    return _OK


async def _why_not_ready(relay: "Relay") -> str:
    if relay.stopping:
        return "stopping"
    database = relay.services.store.database
    try:
        async with asyncio.timeout(_READY_WITHIN):
            await database.read("SELECT min(id) FROM messages")
    except (StoreError, TimeoutError):
        return "the store cannot be read"
    fault = database.why_unwritable()
    return fault and f"the store cannot be written: {fault}"

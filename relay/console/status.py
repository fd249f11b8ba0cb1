"""Where the admin port is, and what each worker tells the one that answers on it."""

import heapq
from typing import TYPE_CHECKING, Any

from proxylets.settings.units import Address
from relay.config.model import Config
from relay.workers.ipc import Handler
from store.cache.cache import part_key
from store.cache.items import PARENT, Family

if TYPE_CHECKING:
    from relay.relay import Relay

MOST_FAMILIES = 100
_LOOPBACK = {"0.0.0.0": "127.0.0.1", "::": "::1"}


def admin_url(config: Config) -> str:
    host, port = config.admin.listen
    return f"http://{Address(_LOOPBACK.get(host, host), port)}"


def questions(relay: "Relay") -> dict[str, Handler]:
    async def link_errors() -> dict[str, str]:
        return {route: runner.last_error for route, runner in relay.dispatcher.runners.items()}

    async def link_caveats() -> dict[str, str]:
        return {route: runner.link.caveat for route, runner in relay.dispatcher.runners.items()}

    async def conversions_saved() -> int:
        return relay.services.cache.conversions_saved

    async def state() -> dict[str, Any]:
        memory = relay.services.cache.memory
        largest = heapq.nlargest(MOST_FAMILIES, memory.families.values(), key=_bytes)
        return {"capacity": memory.capacity, "families": list(map(_described, largest))}

    async def empty() -> list[str]:
        return relay.services.cache.empty()

    return {
        "link_errors": link_errors,
        "link_caveats": link_caveats,
        "conversions_saved": conversions_saved,
        "cache_state": state,
        "cache_empty": empty,
    }


def _bytes(family: Family) -> int:
    return sum(item.size for item in family.items.values())


def _described(family: Family) -> dict[str, Any]:
    is_part = family.key.startswith(part_key(""))
    return {
        "key": family.key,
        "message_id": None if is_part else family.key.rpartition(".")[0],
        "copies": len(family.items) - (PARENT in family.items),
        "bytes": _bytes(family),
        "hits": sum(item.hits for item in family.items.values()),
        "audience": family.audience,
        "expires_at": family.expires_at,
    }

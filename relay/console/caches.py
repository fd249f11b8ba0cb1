"""The routes for the cache, of which each worker has its own."""

import heapq

from relay.console import models
from relay.console.overview import by_label
from relay.console.route import Call
from relay.console.status import MOST_FAMILIES
from store.cache.cache import Cache
from store.cache.tiered import TieredCache


async def cache(call: Call) -> models.CacheState:
    """The cache's size, its results and its largest families."""
    total, workers = await call.relay.meter.total(), await call.relay.ask_all("cache_state")
    families: dict[str, models.CacheFamily] = {}
    for family in (models.CacheFamily(**f) for worker in workers for f in worker["families"]):
        if (same := families.setdefault(family.key, family)) is not family:
            same.bytes += family.bytes
            same.hits += family.hits
            same.copies = max(same.copies, family.copies)
    settings = call.relay.config.cache
    return models.CacheState(
        backend=settings.backend.get_secret_value().partition(":")[0],
        policy=settings.policy,
        up=bool(total.cache_up[()].value),
        capacity=sum(worker["capacity"] for worker in workers),
        bytes=int(total.cache_bytes[()].value),
        family_count=int(total.cache_families[()].value),
        requests=by_label(total.cache_requests, "result"),
        families=heapq.nlargest(MOST_FAMILIES, families.values(), key=lambda f: f.bytes),
    )


async def flush(call: Call) -> models.Flushed:
    """Empty every worker's cache, and the shared one as far as its server allows."""
    flushed = await flush_shared(call.relay.services.cache, await call.relay.ask_all("cache_empty"))
    call.log("admin_flush", **flushed.model_dump())
    return flushed


async def flush_shared(cache: Cache, held: list[list[str]]) -> models.Flushed:
    """`held` has the keys that each worker dropped."""
    known = {key for keys in held for key in keys}
    flushed = models.Flushed(workers=len(held), families=len(known), shared="none")
    if isinstance(cache, TieredCache):
        whole = await cache.shared.flush(known)
        flushed.shared = "failed" if whole is None else "all" if whole else "known"
    return flushed

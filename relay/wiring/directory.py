"""The external directory that a configuration names."""

import logging
from contextlib import AsyncExitStack
from hashlib import sha256

from proxylets.services.bundle import Services
from proxylets.settings.vasps import ListQuery
from relay.config.file import ConfigError
from relay.config.model import Config
from store.cache.tiered import TieredCache
from store.database.interface import DirectoryError

log = logging.getLogger(__name__)
_LISTS_SHARE = 0.25


async def open_directory(stack: AsyncExitStack, config: Config, services: Services) -> None:
    settings, url = config.subscribers, config.subscribers.resolved_url
    if url is None:
        return
    # Imported here, so that a relay with no such directory does not load an SQL parser.
    from store.semantic.cache import Answer, SemanticCache
    from store.semantic.neighbour import SharedNeighbour
    from store.semantic.sources import SourceRefused, open_source
    from store.subscribers.external.directory import Directory
    from store.subscribers.external.screening import Screen

    store, metrics, cache = services.store, services.metrics, services.cache
    try:
        source = await stack.enter_async_context(open_source(url, timeout=settings.timeout))
    except (SourceRefused, ValueError) as error:
        raise ConfigError(f"subscribers.url: {error}") from None

    def semantic(share: float) -> SemanticCache:
        size = int(settings.cache_size * share)
        return SemanticCache(source, size, settings.ttl, services.clock.now, settings.policy)

    def neighbour_after(serial: int) -> SharedNeighbour | None:
        if not isinstance(cache, TieredCache):
            return None
        namespace = sha256(f"{serial} {url}".encode()).hexdigest()[:16]
        return SharedNeighbour(cache.shared, namespace, settings.ttl, services.clock.now)

    def count(answer: Answer) -> None:
        metrics.directory_queries.add(answer.case, answer.source)
        metrics.directory_rows_fetched[()].value += answer.transferred

    store.subscribers.external = directory = Directory(
        store=store.database,
        table=settings.table,
        columns=settings.columns.model_dump(exclude_none=True),
        numbering=config.numbering.rules,
        numbers=semantic(1 - _LISTS_SHARE),
        lists=semantic(_LISTS_SHARE),
        neighbour_after=neighbour_after,
        count=count,
    )
    store.queues.screen = Screen(directory, store.subscribers)
    await check_directory(config, services)


async def check_directory(config: Config, services: Services) -> None:
    """A wrong name is an error. A directory that is down is not."""
    queries = {
        f"the list {name} of {vasp.id}": members.query
        for vasp in config.vasps
        for name, members in vasp.lists.items()
        if isinstance(members, ListQuery)
    }
    if (directory := services.store.subscribers.external) is None:
        if queries:
            raise ConfigError(f"{min(queries)} is a query, and subscribers.url needs a restart")
        return
    from store.subscribers.external.layout import Mismatch

    try:
        await directory.check(queries)
    except Mismatch as error:
        raise ConfigError(str(error)) from None
    except DirectoryError as error:
        log.warning("the directory cannot be checked, and is unavailable for now: %s", error)

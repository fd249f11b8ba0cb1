"""`mmsrelay subscribers explain`."""

from typing import TYPE_CHECKING, Annotated
from urllib.parse import urlencode

import typer

from relay.cli.common import ConfigOption, fail, run, settings
from relay.cli.running import ask_relay

if TYPE_CHECKING:
    from relay.config.model import Config
    from relay.console.explain import Explanation

Queries = Annotated[
    list[str],
    typer.Argument(metavar="QUERY...", help="A condition on the table, or a whole SELECT."),
]


def explain(queries: Queries, config: ConfigOption = None) -> None:
    """Show what the directory's cache answers of a query, and what the database is asked."""
    loaded = settings(config, uses=("admin", "subscribers"))
    url = loaded.subscribers.resolved_url or fail("subscribers.url names no external directory")
    if not all(
        query.strip() and query.encode(errors="replace").decode() == query for query in queries
    ):
        fail("a query is empty, or is not UTF-8")
    if not run(_in_relay(loaded, queries)):
        print("No relay is running, so the cache starts empty.")
        run(_in_turn(loaded, url, queries))


async def _in_relay(config: "Config", queries: list[str]) -> bool:
    from relay.console.explain import Explanation

    for query in queries:
        answer = await ask_relay(config, "GET", f"/explain?{urlencode({'query': query})}")
        if answer is None:
            return False
        _show(query, Explanation.model_validate_json(answer))
    return True


async def _in_turn(config: "Config", url: str, queries: list[str]) -> None:
    """Each query but the last is run, so that the next one finds what it leaves."""
    from relay.console.explain import explained, statement_of
    from store.semantic.cache import SemanticCache
    from store.semantic.sources import SourceDown, SourceRefused, open_source
    from store.subscribers.external.layout import Mismatch

    section = config.subscribers
    try:
        async with open_source(url, timeout=section.timeout) as source:
            cache = SemanticCache(source, section.cache_size, section.ttl, lambda: 0)
            for place, query in enumerate(queries, 1):
                sql = await statement_of(config, source, query)
                _show(query, await explained(cache, sql))
                if place < len(queries):
                    await cache.run(sql)
    except (SourceDown, SourceRefused, Mismatch) as error:
        fail(str(error))


def _show(query: str, found: "Explanation") -> None:
    lines = [("query", query), ("case", found.case + f": {found.reason}" * bool(found.reason))]
    if found.segments:
        lines.append(("cached", f"rows: {found.rows}; segments: {found.segments}"))
    for label, part in [
        ("answered", found.answered),
        *(("remainder", r) for r in found.remainders),
    ]:
        if part:
            lines.append((label, part.sql))
            lines += [("values", ", ".join(part.values))] * bool(part.values)
    print("", *(f"{label:<10} {text}" for label, text in lines), sep="\n")

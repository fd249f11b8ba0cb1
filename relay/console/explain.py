"""The route that shows how the directory's cache would answer a query."""

from typing import TYPE_CHECKING

from pydantic import Field

from relay.console.route import ApiError, Asked, Call, Model

if TYPE_CHECKING:
    from relay.config.model import Config
    from store.semantic.cache import SemanticCache
    from store.semantic.query import Source


class OfQuery(Asked):
    query: str = Field(min_length=1)
    """A condition on the directory's table, or a whole SELECT."""


class Statement(Model):
    sql: str
    values: list[str]
    """Those bound to it, in order, with text in quotes."""


class Explanation(Model):
    case: str
    reason: str = ""
    """Why it is opaque."""
    rows: int = 0
    """How many the cache has with every column."""
    segments: int = 0
    """How many bear on it."""
    answered: Statement | None = None
    """What those segments hold of it."""
    remainders: list[Statement] = Field(default_factory=list)


async def explain(call: Call, asked: OfQuery) -> Explanation:
    """How one worker's cache of the external directory would answer. No row is fetched."""
    if (directory := call.relay.services.store.subscribers.external) is None:
        raise ApiError(409, "the relay runs with no subscribers.url")
    from store.semantic.errors import SourceDown, SourceRefused
    from store.subscribers.external.layout import Mismatch

    try:
        sql = await statement_of(call.relay.config, directory.lists.source, asked.query)
        both = [await explained(cache, sql) for cache in (directory.lists, directory.numbers)]
    except (SourceDown, SourceRefused, Mismatch) as error:
        raise ApiError(503 if isinstance(error, SourceDown) else 400, str(error)) from None
    return max(both, key=lambda found: (found.case == "full", found.rows, found.segments))


async def statement_of(config: "Config", source: "Source", query: str) -> str:
    """As a distribution list would be asked. The database names any mistake in it."""
    from store.subscribers.external.layout import inspect

    settings = config.subscribers
    columns = settings.columns.model_dump(exclude_none=True)
    layout = await inspect(source, settings.table, columns, config.numbering.rules)
    sql = layout.statement(query)
    await source.run(f"EXPLAIN {sql}", ())
    return sql


async def explained(cache: "SemanticCache", sql: str) -> Explanation:
    from store.semantic.parsing import Opaque, parse
    from store.semantic.query import Query
    from store.semantic.rendering import render
    from store.semantic.values import overlap

    def written(part: Query) -> Statement:
        text, values = render(part, cache.source.dialect)
        return Statement(sql=text, values=list(map(repr, values)))

    try:
        query = await parse(cache.source, sql, ())
    except Opaque as why:
        whole = Statement(sql=sql, values=[])
        return Explanation(case="opaque", reason=str(why), remainders=[whole])
    plan = cache.plan(query)
    held = [both for s in plan.found for box in query.boxes if (both := overlap(box, s.box))]
    answered = query._replace(boxes=held) if plan.left or plan.patches else query
    return Explanation(
        case=plan.case,
        rows=sum(map(len, plan.found.values())),
        segments=len({*plan.found, *(segment for segment, _ in plan.patches)}),
        answered=written(answered) if answered.boxes else None,
        remainders=[written(part) for part in (plan.missing_columns, plan.missing_rows) if part],
    )

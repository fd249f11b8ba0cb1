"""The route that shows each context's chains, and what every proxylet in them has decided."""

import inspect
from collections.abc import Sequence
from typing import Any

from proxylets.registry import Entry
from proxylets.services.metrics import Metrics
from proxylets.settings.web import LINK_PATH
from relay.config.view import shown
from relay.console.route import Call, Model


class ChainStep(Model):
    """One proxylet in one chain. The counts are of all workers, since the relay started."""

    name: str
    about: str
    options: dict[str, Any]
    """With no secret."""
    passed: int = 0
    """Sent on to the next proxylet."""
    answered: int = 0
    """Sent straight to the response chain."""
    finished: int = 0
    """Sent straight to the client: the short circuit."""
    refused: int = 0
    failed: int = 0
    """Raised an error, so that the client was told to try later."""
    too_late: int = 0
    """Refused or failed after the request was carried out. These passed all the same."""


class ChainContext(Model):
    name: str
    paths: list[str]
    """Empty for the SMTP port."""
    request: list[ChainStep]
    response: list[ChainStep]


class ChainList(Model):
    contexts: list[ChainContext]


async def chains(call: Call) -> ChainList:
    """Each context's two chains, with their options and counts."""
    config, total = call.relay.config, await call.relay.meter.total()
    safe, contexts = shown(config), []

    def add(name: str, paths: Sequence[str], section: Any, written: dict[str, Any]) -> None:
        request = _steps(total, name, "request", section.request, written["request"])
        response = _steps(total, name, "response", section.response, written["response"])
        contexts.append(ChainContext(name=name, paths=[*paths], request=request, response=response))

    for name, context in config.contexts.items():
        add(name, context.paths, context, safe["contexts"][name])
    if config.smtp:
        add("smtp", (), config.smtp, safe["smtp"])
    if not any(LINK_PATH in context.paths for context in contexts):
        links = _steps(total, "web links", "request", Entry.chain("web_view"), ["web_view"])
        contexts.append(
            ChainContext(name="web links", paths=[LINK_PATH], request=links, response=[])
        )
    return ChainList(contexts=contexts)


def _steps(
    total: Metrics, context: str, chain: str, entries: Sequence[Entry], written: list[Any]
) -> list[ChainStep]:
    steps = []
    for entry, safe in zip(entries, written, strict=True):
        counts = {
            labels[-1]: int(cell.value)
            for labels, cell in total.verdicts.items()
            if labels[:-1] == (context, chain, entry.name)
        }
        about = inspect.cleandoc(entry.kind.__doc__ or "").partition("\n")[0]
        options = safe[entry.name] if isinstance(safe, dict) else {}
        steps.append(ChainStep(name=entry.name, about=about, options=options, **counts))
    return steps

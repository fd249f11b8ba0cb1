"""The routes for the relay as a whole: its counters, its links and its configuration."""

import asyncio
from collections import defaultdict

from proxylets.services.metrics import Family
from relay.config.file import ConfigError
from relay.config.view import shown
from relay.console import models
from relay.console.redaction import readable
from relay.console.route import ApiError, Call


def by_label(family: Family, label: str, first: str | None = None) -> dict[str, float]:
    """Summed over the other labels; with `first`, only where the first label has that value."""
    sums: dict[str, float] = defaultdict(float)
    for labels, cell in family.items():
        if first in (None, labels[0]):
            sums[labels[family.labels.index(label)]] += cell.value
    return dict(sums)


async def overview(call: Call) -> models.Overview:
    """Counters and gauges of all workers, with the time."""
    total = await call.relay.meter.total()
    return models.Overview(
        time=call.relay.services.clock.now(),
        requests=by_label(total.requests, "interface"),
        operations=by_label(total.requests, "operation"),
        outcomes=by_label(total.requests, "outcome"),
        cache=by_label(total.cache_requests, "result"),
        conversions_made=total.adaptations[()].value,
        conversions_saved=sum(await call.relay.ask_all("conversions_saved")),
        proxylet_seconds=by_label(total.proxylet_seconds, "proxylet"),
        queue_depth=by_label(total.queue_depth, "link"),
        links_down=[name for name, up in by_label(total.link_up, "link").items() if not up],
        cache_bytes=total.cache_bytes[()].value,
        cache_families=total.cache_families[()].value,
    )


async def links(call: Call) -> models.Links:
    """Each link's health, last error and queue."""
    total, errors = await call.relay.meter.total(), await call.relay.ask_all("link_errors")
    caveats = await call.relay.ask_all("link_caveats")
    found = [
        models.Link(
            name=name,
            up=bool(total.link_up[name,].value),
            last_error=readable(next((e[name] for e in errors if e.get(name)), "")),
            caveat=next((c[name] for c in caveats if c.get(name)), ""),
            depth=int(total.queue_depth[name,].value),
            attempts=by_label(total.jobs, "outcome", name),
        )
        for name in call.relay.dispatcher.runners
    ]
    return models.Links(links=found)


async def config(call: Call) -> models.Configuration:
    """The settings in force, with no secret."""
    return models.Configuration(settings=shown(call.relay.config))


async def reload(call: Call) -> models.Reloaded:
    """Read the configuration file again. A bad file leaves the running one in force."""
    try:
        waiting = await asyncio.shield(call.relay.reload())
        return models.Reloaded(needs_restart=waiting, warnings=call.relay.warnings)
    except ConfigError as error:
        raise ApiError(422, str(error)) from None

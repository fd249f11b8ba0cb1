"""`mmsrelay cache`. The memory cache is in the relay, so these ask it on its admin port."""

from typing import TYPE_CHECKING

import typer

from relay.cli.common import ConfigOption, JsonOption, fail, run, settings
from relay.cli.running import absent, ask_relay

if TYPE_CHECKING:
    from relay.config.model import Config
    from relay.console.models import Flushed

app = typer.Typer(help="Look at the cache, or empty it.", no_args_is_help=True)
_SHARED = {
    "none": "there is none",
    "all": "emptied",
    "known": "its server cannot list families, so only those held by a worker were removed",
    "failed": "not emptied, as it does not answer",
}


@app.command()
def stats(as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Print the running relay's cache: its size, its results and its largest families."""
    from relay.cli import display
    from relay.console.models import CacheState

    loaded = settings(config, uses=("admin",))
    answer = run(ask_relay(loaded, "GET", "/cache"))
    state = CacheState.model_validate_json(answer or fail(absent(loaded)))
    if as_json:
        return print(state.as_json())
    facts = {
        "backend": state.backend + ("" if state.up else " (bypassed)"),
        "policy": state.policy,
        "memory": f"{state.bytes:,} of {state.capacity:,} bytes",
        "retrievals": ", ".join(f"{count:.0f} {kind}" for kind, count in state.requests.items()),
        "families": str(state.family_count),
    }
    largest = {f.key: f"{f.bytes:,} bytes, {f.copies} copies" for f in state.families[:10]}
    display.fields(facts.items())
    display.fields(largest.items())


@app.command()
def flush(as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Empty every worker's cache, and the shared one. No message is lost."""
    from relay.console.models import Flushed

    loaded = settings(config, uses=("admin",))
    answer = run(ask_relay(loaded, "POST", "/cache/flush"))
    if answer:
        flushed = Flushed.model_validate_json(answer)
    else:
        flushed = run(_flush_shared(settings(loaded.origin.path, uses=("cache",))))
    if not answer and flushed.shared in ("none", "known"):
        fail(absent(loaded))
    summary = f"workers: {flushed.workers}; families: {flushed.families}"
    print(flushed.as_json() if as_json else f"{summary}; shared cache: {_SHARED[flushed.shared]}")
    if flushed.shared == "failed":
        raise typer.Exit(1)


async def _flush_shared(config: "Config") -> "Flushed":
    from proxylets.services.metrics import Metrics
    from relay.console.caches import flush_shared
    from relay.wiring.cache import open_cache
    from store.clock import Clock
    from store.database.interface import StoreError

    try:
        async with open_cache(config.cache, Clock(), Metrics()) as cache:
            return await flush_shared(cache, [])
    except StoreError as error:
        fail(str(error))

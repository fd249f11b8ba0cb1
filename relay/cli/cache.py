"""`mmsrelay cache`. The memory cache is in the relay, so these ask it on its admin port."""

from typing import TYPE_CHECKING

import typer

from relay.cli.common import ConfigOption, fail, run, settings
from relay.cli.messages import JsonOption

if TYPE_CHECKING:
    from relay.config.model import Config
    from relay.console.models import Flushed

app = typer.Typer(help="Look at the cache, or empty it.", no_args_is_help=True)
_ANSWER_WITHIN = 60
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

    loaded = settings(config)
    answer = run(ask_relay(loaded, "GET", "/cache"))
    state = CacheState.model_validate_json(answer or fail(_absent(loaded)))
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

    loaded = settings(config)
    answer = run(ask_relay(loaded, "POST", "/cache/flush"))
    flushed = Flushed.model_validate_json(answer) if answer else run(_flush_shared(loaded))
    if not answer and flushed.shared in ("none", "known"):
        fail(_absent(loaded))
    summary = f"workers: {flushed.workers}; families: {flushed.families}"
    print(flushed.as_json() if as_json else f"{summary}; shared cache: {_SHARED[flushed.shared]}")
    if flushed.shared == "failed":
        raise typer.Exit(1)


def _absent(config: "Config") -> str:
    return f"no relay with the data in {config.data_dir} answers at {config.admin.listen}"


async def ask_relay(config: "Config", method: str, path: str) -> str | None:
    """None if no relay runs."""
    import aiohttp

    from relay.console.login import TOKEN_FILE
    from relay.console.route import PREFIX
    from relay.console.status import admin_url

    url, timeout = admin_url(config) + PREFIX + path, aiohttp.ClientTimeout(_ANSWER_WITHIN)
    try:
        token = (config.data_dir / TOKEN_FILE).read_text("utf-8-sig").strip()
        headers = {"Authorization": f"Bearer {token}"}
        async with aiohttp.request(method, url, headers=headers, timeout=timeout) as response:
            if response.status != 200 or response.content_type != "application/json":
                fail(f"{url} answers {response.status} {(await response.text())[:200]!r}")
            return await response.text()
    except (FileNotFoundError, aiohttp.ClientConnectorError):
        return None
    except (OSError, ValueError, aiohttp.ClientError) as error:
        fail(f"{url} cannot be asked: {str(error) or 'no answer in time'}")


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

"""`mmsrelay status` and `mmsrelay reload`, and how a command asks the running relay."""

import io
import json
from contextlib import redirect_stderr
from typing import TYPE_CHECKING, Any

import typer

from relay.cli.common import ConfigOption, JsonOption, fail, notice, run, settings

if TYPE_CHECKING:
    from relay.config.model import Config

_ANSWER_WITHIN = 60


def status(as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Show whether the relay runs, its links and its queues. Exits with 1 if anything is down."""
    from relay.cli import display

    loaded = settings(config, uses=("admin",))
    overview, links = _ask(loaded, "GET", "/overview"), _ask(loaded, "GET", "/links")["links"]
    ready = run(_readiness(loaded))
    if as_json:
        print(json.dumps({"ready": ready == "ok", "overview": overview, "links": links}))
    else:
        state = "ready" if ready == "ok" else f"not ready: {ready}"
        display.line(f"The relay at {loaded.admin.listen} is running, and {state}.")
        outcomes = ", ".join(f"{n:,.0f} {name}" for name, n in overview["outcomes"].items() if n)
        rows = [("requests", outcomes or "none since it started")]
        display.fields(rows + [(link["name"], _described(link)) for link in links])
    if ready != "ok" or not all(link["up"] for link in links):
        raise typer.Exit(1)


def reload(config: ConfigOption = None) -> None:
    """Have the running relay read its file again. A bad file leaves the running one in force."""
    answer = _ask(settings(config, uses=("admin",)), "POST", "/reload")
    for warning in answer.get("warnings", ()):
        notice(f"warning: {warning}")
    print("Reloaded.")
    if answer["needs_restart"]:
        print(f"These take effect only after a restart: {', '.join(answer['needs_restart'])}")


def _described(link: dict[str, Any]) -> str:
    trouble = link.get("caveat") if link["up"] else link["last_error"]
    cause = f" ({trouble})" if trouble else ""
    return f"{'up' if link['up'] else 'DOWN'}{cause}, {link['depth']:,} queued"


def _ask(config: "Config", method: str, path: str) -> Any:
    return json.loads(run(ask_relay(config, method, path)) or fail(absent(config)))


async def _readiness(config: "Config") -> str:
    import aiohttp

    from relay.console.status import admin_url

    url, timeout = admin_url(config) + "/readyz", aiohttp.ClientTimeout(_ANSWER_WITHIN)
    try:
        async with aiohttp.request("GET", url, timeout=timeout) as response:
            return "ok" if response.status == 200 else (await response.text()).strip()
    except (OSError, aiohttp.ClientError) as error:
        return str(error) or "no answer in time"


async def is_running(config: "Config") -> bool:
    """Whether the relay with this `data_dir` answers on the admin port."""
    try:
        with redirect_stderr(io.StringIO()):
            return await ask_relay(config, "GET", "/links") is not None
    except typer.Exit:  # another program has the port
        return False


def absent(config: "Config") -> str:
    return f"no relay with the data in {config.data_dir} answers at {config.admin.listen}"


async def ask_relay(config: "Config", method: str, path: str) -> str | None:
    """The JSON that the running relay's API answers. None if no relay runs."""
    import aiohttp

    from relay.console.route import PREFIX
    from relay.console.status import admin_url
    from relay.console.token import TOKEN_FILE

    url, timeout = admin_url(config) + PREFIX + path, aiohttp.ClientTimeout(_ANSWER_WITHIN)
    try:
        token = (config.data_dir / TOKEN_FILE).read_text("utf-8-sig").strip()
        headers = {"Authorization": f"Bearer {token}"}
        async with aiohttp.request(method, url, headers=headers, timeout=timeout) as response:
            is_json = response.content_type == "application/json"
            if response.status == 401:
                fail(f"the relay at {config.admin.listen} is not that of {config.data_dir}")
            if response.status == 422 and is_json:
                fail(str((await response.json()).get("error")))
            if response.status != 200 or not is_json:
                fail(f"{url} answers {response.status} {(await response.text())[:200]!r}")
            return await response.text()
    except (FileNotFoundError, aiohttp.ClientConnectorError):
        return None
    except (OSError, ValueError, aiohttp.ClientError) as error:
        fail(f"{url} cannot be asked: {str(error) or 'no answer in time'}")

"""`mmsrelay check` and `mmsrelay doctor`."""

from typing import TYPE_CHECKING

import typer

from relay.cli.common import ConfigOption, fail, run, settings

if TYPE_CHECKING:
    from relay.config.model import Config


def check(config: ConfigOption = None) -> None:
    """Validate a configuration, draw its chains, and warn of what cannot work as it reads."""
    from relay.checking.doubts import warnings
    from relay.checking.faults import faults
    from relay.checking.starting import rehearse
    from relay.cli import display

    loaded = settings(config, uses=None)
    found = faults(loaded)
    found, doubts = (found, []) if found else run(rehearse(loaded))
    for place, chains in () if found else loaded.chains.items():
        title = " ".join([".".join(place), *getattr(chains, "paths", ())])
        request, response = ([e.name for e in side] for side in (chains.request, chains.response))
        display.line(title, "bold")
        display.line("request   client -> " + " -> ".join(request), indent=2)
        display.line("response  " + " -> ".join([*response, "client"]), indent=2)
    doubts = warnings(loaded) + doubts
    for doubt in doubts:
        display.line(f"warning: {doubt}", "yellow")
    if found:
        fail("\n".join(found))
    verdict = f"can be served, but read the {_count(len(doubts), 'warning')}" if doubts else ""
    name = loaded.origin.path or "The default configuration"
    display.line(f"{name} is valid" + (f" and {verdict}." if doubts else "."))


def doctor(config: ConfigOption = None) -> None:
    """Try the store, the cache, the gateway and all else that the file names. Sends no message.

    Exits with 1 if anything fails.
    """
    from relay.checking.doubts import warnings
    from relay.checking.faults import faults
    from relay.cli import display

    loaded = settings(config, uses=None)
    for doubt in warnings(loaded):
        display.line(f"warning: {doubt}", "yellow")
    if found := faults(loaded):
        fail("\n".join([*found, "mend the file first; nothing was tried"]))
    if failures := run(_examine(loaded)):
        display.line(f"{_count(failures, 'failure')}.", "red")
        raise typer.Exit(1)
    display.line("Everything that was tried works.")


async def _examine(config: "Config") -> int:
    from relay.checking.doctor import examine
    from relay.cli import display
    from relay.cli.running import is_running

    failures = 0
    async for subject, seen, remedy in examine(config, await is_running(config)):
        display.line(f"{'FAILED' if remedy else 'ok':6}  {subject}: {seen}", "red" * bool(remedy))
        if remedy:
            display.line(f"Remedy: {remedy}.", indent=8)
            failures += 1
    return failures


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"

"""`mmsrelay subscribers`. A running relay sees each change at once."""

from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, open_store, run, settings

app = typer.Typer(help="Register, bar and list subscribers.", no_args_is_help=True)
Numbers = Annotated[list[str], typer.Argument(help="International or national form.")]


@app.command()
def add(numbers: Numbers, config: ConfigOption = None) -> None:
    """Register numbers as active, or lift their bar."""
    run(_set_state(numbers, "active", config))


@app.command()
def bar(numbers: Numbers, config: ConfigOption = None) -> None:
    """Stop numbers from sending and receiving."""
    run(_set_state(numbers, "barred", config))


@app.command("list")
def show(config: ConfigOption = None) -> None:
    """Print each registered number and its state."""

    async def listing() -> None:
        async with open_store(settings(config)) as store:
            for number, state in await store.subscribers.listing():
                print(number, state, sep="\t")

    run(listing())


async def _set_state(written: list[str], state: str, path: Path | None) -> None:
    from mmscodecs.addresses import is_number

    config = settings(path)
    numbers = [config.numbering.rules.normalise(number) or "" for number in written]
    if wrong := [repr(w) for w, n in zip(written, numbers, strict=True) if not is_number(n)]:
        fail(f"not a phone number: {', '.join(wrong)}; nothing was changed")
    async with open_store(config) as store:
        await store.subscribers.set_state(numbers, state)
    for number in numbers:
        print(number, state, sep="\t")

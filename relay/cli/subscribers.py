"""`mmsrelay subscribers`. A running relay sees each change at once."""

import sys
import time
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import ConfigOption, fail, notice, open_store, run, settings
from relay.cli.explain import explain
from relay.cli.personal_urls import url

if TYPE_CHECKING:
    from relay.config.model import Config

app = typer.Typer(help="Register, bar, list and refresh subscribers.", no_args_is_help=True)
Numbers = Annotated[list[str], typer.Argument(help="International or national form.")]


@app.command()
def add(
    numbers: Numbers,
    mms: Annotated[
        bool | None,
        typer.Option("--mms/--no-mms", help="With no MMS, a phone gets a text with a web link."),
    ] = None,
    imsi: Annotated[
        str | None,
        typer.Option(metavar="DIGITS", help="The SIM's IMSI, for a core that gives no number."),
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Register numbers as active, or lift their bar."""
    from store.subscribers.imsis import imsi_in

    if imsi is not None and len(numbers) > 1:
        fail("an IMSI belongs to one number; nothing was changed")
    if imsi is not None and not imsi_in(imsi):
        fail(f"{imsi!r} is not an IMSI, which is up to 15 digits; nothing was changed")
    run(_set_state(numbers, "active", config, mms, imsi and imsi_in(imsi)))


@app.command()
def bar(numbers: Numbers, config: ConfigOption = None) -> None:
    """Stop numbers from sending and receiving."""
    run(_set_state(numbers, "barred", config))


@app.command()
def remove(numbers: Numbers, config: ConfigOption = None) -> None:
    """Erase subscribers, with their MMBox and their messages. Charging records stay."""
    from store.erasing import remove_subscriber

    configured = settings(config)
    wanted = _numbers(numbers, configured)

    async def erase() -> None:
        async with open_store(configured) as store:
            for number in wanted:
                held = await remove_subscriber(store, number, time.time())
                known = "removed" if held.registered else "removed, though it was not registered"
                print(f"{number} {known}: {held.received} received and {held.sent} sent")
                if held.still_on_their_way:
                    notice(f"{held.still_on_their_way} sent messages are erased once delivered")
            await store.database.flush()

    run(erase())
    if configured.subscribers.url:
        notice("the external directory is only read, so remove them there too")
    elif configured.subscribers.unknown == "admit":
        notice("subscribers.unknown is admit, so they may still send; `bar` stops that")


@app.command("list")
def show(config: ConfigOption = None) -> None:
    """Print each registered number and its state, and any `no-mms` mark and IMSI."""

    async def listing() -> None:
        async with open_store(_with_notice(config)) as store:
            imsis = await store.subscribers.imsis()
            for number, state, mms in await store.subscribers.listing():
                _show(number, state, mms, imsis.get(number))

    run(listing())


@app.command("import")
def import_file(
    file: Annotated[Path, typer.Argument(help="CSV, as a spreadsheet saves it.")],
    config: ConfigOption = None,
) -> None:
    """Register every number in a file. If any row is refused, nothing is imported."""
    from relay.importing.entries import read_entries
    from relay.importing.sheet import SheetError

    configured = _with_notice(config)
    try:
        entries, refusals, unread = read_entries(file.read_bytes(), configured.numbering.rules)
    except (OSError, SheetError) as error:
        fail(f"{file}: {getattr(error, 'strerror', error)}; nothing was imported")
    if refusals:
        print(*refusals, sep="\n", file=sys.stderr)
        fail(f"{file}: rows refused: {len(refusals)}; nothing was imported")

    async def register() -> None:
        async with open_store(configured, create=True) as store:
            await store.subscribers.register(entries)

    run(register())
    if unread:
        print(f"Passed over: {', '.join(unread)}", file=sys.stderr)
    print(f"Subscribers imported: {len(entries)}")


@app.command()
def refresh(
    number: Annotated[str | None, typer.Argument(help="With none, everyone.")] = None,
    config: ConfigOption = None,
) -> None:
    """Make every agent ask the external directory again, from its next request on."""
    from store.subscribers.external.refreshes import EVERYONE, announce

    configured = settings(config)
    if not configured.subscribers.url:
        fail("there is nothing to refresh: the configuration has no subscribers.url")
    (whom,) = [EVERYONE] if number is None else _numbers([number], configured)

    async def tell() -> None:
        async with open_store(configured) as store:
            await announce(store.database, whom)

    run(tell())
    print(f"Refreshed: {whom or 'everyone'}")


app.command()(explain)
app.command()(url)


def _with_notice(path: Path | None) -> "Config":
    config = settings(path)
    if config.subscribers.url:
        notice("subscribers.url says who is registered; only bars, marks and IMSIs count here")
    return config


def _numbers(written: list[str], config: "Config") -> list[str]:
    is_number = config.numbering.rules.is_number
    numbers = [config.numbering.rules.normalise(number) or "" for number in written]
    if wrong := [repr(w) for w, n in zip(written, numbers, strict=True) if not is_number(n)]:
        fail(f"not a phone number: {', '.join(wrong)}; nothing was changed")
    return numbers


async def _set_state(
    written: list[str],
    state: str,
    path: Path | None,
    mms: bool | None = None,
    imsi: str | None = None,
) -> None:
    from store.subscribers.built_in import Entry

    config = _with_notice(path)
    numbers = _numbers(written, config)
    async with open_store(config, create=state == "active") as store:
        earlier = await store.subscribers.number_of(imsi) if imsi else ""
        await store.subscribers.register(Entry(number, state, mms, imsi) for number in numbers)
    if earlier and earlier not in numbers:
        notice(f"the IMSI was that of {earlier}, which now has none")
    for number in numbers:
        _show(number, state, mms, imsi)


def _show(number: str, state: str, mms: bool | None, imsi: str | None) -> None:
    cells = (number, state, "no-mms" if mms is False else "", f"imsi-{imsi}" if imsi else "")
    print("\t".join(cells).rstrip())

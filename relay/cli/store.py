"""`mmsrelay store`."""

from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, find_store, run, settings

app = typer.Typer(help="Back up or move the store.", no_args_is_help=True)
Source = Annotated[
    Path | None, typer.Option("--from", help="The SQLite file. By default, data_dir/store.db.")
]
Target = Annotated[
    str | None, typer.Option("--to", help="The PostgreSQL URL. By default, store.url.")
]


@app.command()
def backup(
    file: Annotated[Path, typer.Argument(help="The file to make. It must not exist.")],
    config: ConfigOption = None,
) -> None:
    """Write a consistent, verified copy of the store. The relay may be running."""
    from relay.wiring.store import sqlite_file
    from store.backup import back_up_postgres, back_up_sqlite
    from store.database.interface import StoreError

    configured = settings(config)
    find_store(configured)
    try:
        if configured.store.url:
            back_up_postgres(configured.store.url.get_secret_value(), file)
        else:
            back_up_sqlite(sqlite_file(configured), file)
    except StoreError as error:
        fail(str(error))
    except OSError as error:
        fail(f"{file} cannot be written: {error.strerror}")
    print(f"{file}: {file.stat().st_size:,} bytes, verified")


@app.command()
def copy(config: ConfigOption = None, source: Source = None, url: Target = None) -> None:
    """Copy a SQLite store, whole, into an empty PostgreSQL database."""
    from relay.wiring.store import sqlite_file
    from store.database.interface import StoreError
    from store.database.postgres_url import place_of

    configured = settings(config, uses=() if url else ("store",))
    if url is None:
        if configured.store.url is None:
            fail("name the PostgreSQL database with --to, or as store.url in the configuration")
        url = configured.store.url.get_secret_value()
    try:
        place_of(url)
    except ValueError as error:
        fail(f"--to: {error}")
    try:
        counts = run(_copy(source or sqlite_file(configured), url))
    except (StoreError, OSError) as error:
        fail(str(error))
    for table, rows in counts.items():
        print(table, rows, sep="\t")


async def _copy(source: Path, url: str) -> dict[str, int]:
    from relay.wiring.store import open_postgres
    from store.clock import Clock
    from store.copying import copy_store

    target = await open_postgres(url)
    try:
        return await copy_store(source, target, Clock().now())
    finally:
        await target.close()

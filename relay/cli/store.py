"""`mmsrelay store`."""

from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, run, settings

app = typer.Typer(help="Move the store.", no_args_is_help=True)
Source = Annotated[
    Path | None, typer.Option("--from", help="The SQLite file. By default, data_dir/store.db.")
]
Target = Annotated[
    str | None, typer.Option("--to", help="The PostgreSQL URL. By default, store.url.")
]


@app.command()
def copy(config: ConfigOption = None, source: Source = None, url: Target = None) -> None:
    """Copy a SQLite store, whole, into an empty PostgreSQL database."""
    from relay.storage import sqlite_file
    from store.database import StoreError
    from store.postgres_url import place_of

    configured = settings(config)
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
    from relay.storage import open_postgres
    from store.clock import Clock
    from store.copying import copy_store

    target = await open_postgres(url)
    try:
        return await copy_store(source, target, Clock().now())
    finally:
        await target.close()

"""`mmsrelay charging`."""

from enum import StrEnum
from functools import partial
from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, find_store, open_store, run, settings


class FormatName(StrEnum):
    CSV = "csv"
    JSONL = "jsonl"


app = typer.Typer(help="Hand charging records to a billing system.", no_args_is_help=True)
Form = Annotated[FormatName, typer.Option("--format", help="How to write them.")]
Out = Annotated[Path | None, typer.Option(help="The folder. By default, data_dir/charging.")]


@app.command()
def export(config: ConfigOption = None, form: Form = FormatName.CSV, out: Out = None) -> None:
    """Write each record that is not yet exported to a file, and print the new files."""
    run(_export(config, form, out))


async def _export(path: Path | None, form: str, out: Path | None) -> None:
    from store.charging.export import Exporter
    from store.charging.export_formats import FORMATS
    from store.clock import Clock

    config = settings(path)
    find_store(config)  # a job with the wrong file must not look like a day with no traffic
    folder = out or config.data_dir / "charging"
    try:
        async with open_store(config) as store:
            exporter = Exporter(store.database, Clock(), folder, partial(print, flush=True))
            await exporter.export(FORMATS[form])
            stranded = await exporter.stranded()
    except OSError as error:
        fail(f"cannot export to {folder}: {error}; no record is lost")
    if stranded:
        files = ", ".join(f"{number} ({file})" for number, file in stranded)
        fail(f"interrupted in another folder: export {files}; run the command there to finish")

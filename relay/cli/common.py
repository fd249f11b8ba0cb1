"""What the commands share."""

import sys
from collections.abc import AsyncIterator, Coroutine
from contextlib import asynccontextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

if TYPE_CHECKING:
    from relay.config.model import Config
    from store.store import Store

Result = TypeVar("Result")
ConfigOption = Annotated[
    Path | None,
    typer.Option("--config", help="The YAML file. With none, every key has its default."),
]


def fail(message: str) -> NoReturn:
    print(f"mmsrelay: {message}", file=sys.stderr)
    raise typer.Exit(1)


def settings(path: Path | None) -> "Config":
    from relay.config.file import ConfigError, load

    try:
        return load(path)
    except ConfigError as error:
        fail(str(error))


@asynccontextmanager
async def open_store(config: "Config") -> AsyncIterator["Store"]:
    from relay.wiring import store as storage
    from store.clock import Clock
    from store.database.interface import StoreError

    try:
        async with storage.open_store(config, Clock()) as store:
            yield store
    except StoreError as error:
        fail(str(error))


def run(main: Coroutine[Any, Any, Result]) -> Result:
    from relay.workers import tuning

    return tuning.run(main)


def need_lab(*modules: str) -> None:
    if missing := [module for module in modules if find_spec(module) is None]:
        fail(f"this command needs {', '.join(missing)}: install mmsrelay with its `lab` extra")

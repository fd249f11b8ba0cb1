"""What the commands share: how they find the configuration and the store, and how they fail."""

import sys
from collections.abc import AsyncIterator, Collection, Coroutine
from contextlib import asynccontextmanager
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, NoReturn, TypeVar

import typer

if TYPE_CHECKING:
    from relay.config.model import Config
    from store.store import Store

Result = TypeVar("Result")
USUAL_FILE = Path("relay.yaml")
ConfigOption = Annotated[
    Path | None,
    typer.Option(
        "--config",
        envvar="MMSRELAY_CONFIG",
        metavar="FILE",
        help="The YAML file. By default ./relay.yaml; with none, every key has its default.",
    ),
]
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, as the API gives it.")]


def notice(message: str) -> None:
    print(f"mmsrelay: {message}", file=sys.stderr)


def fail(message: str) -> NoReturn:
    notice(message)
    raise typer.Exit(1)


def settings(path: Path | None, uses: Collection[str] | None = ("store",)) -> "Config":
    """The configuration that a command was given, or else the one in the current folder.

    `uses` names the sections whose `{env: ...}` and `{file: ...}` values the command needs.
    None stands for all of them.
    """
    from relay.config.file import ConfigError, load

    if path is None and USUAL_FILE.exists():
        path = USUAL_FILE
        notice(f"using {path.absolute()}")
    try:
        return load(path, uses=uses)
    except ConfigError as error:
        fail(str(error))


def find_store(config: "Config", *, create: bool = False) -> None:
    """Fail if there is no store and none is to be made. Say which it is, where that is in doubt."""
    from relay.wiring.store import sqlite_file

    if config.store.url:
        return
    file = sqlite_file(config)
    try:
        file.stat()
    except FileNotFoundError:
        if not create:
            fail(f"there is no store at {file}; give the relay's --config, or start the relay")
        notice(f"making a new, empty store at {file}")
    except OSError as error:
        fail(f"the store at {file} cannot be opened: {error.strerror}")
    else:
        if config.origin.path is None:
            notice(f"no configuration was given; using the store at {file}")


@asynccontextmanager
async def open_store(config: "Config", *, create: bool = False) -> AsyncIterator["Store"]:
    """The relay's store. A file that names one may be used before the relay's first start."""
    from relay.wiring import store as storage
    from store.clock import Clock
    from store.database.interface import StoreError

    find_store(config, create=create or config.origin.path is not None)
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
        fail(f"this command needs {', '.join(missing)}: in the checkout, pip install '.[lab]'")

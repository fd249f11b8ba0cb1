"""The faults that show only when a start is rehearsed, which `serve` meets as it goes."""

import os
import sqlite3
from contextlib import AsyncExitStack, closing
from pathlib import Path

from proxylets import registry
from relay.agents.sockets import StartError
from relay.config.file import ConfigError
from relay.config.model import Config
from relay.config.origin import Place
from relay.console.token import TOKEN_FILE, obtain_token
from relay.wiring.directory import open_directory
from relay.wiring.store import sqlite_file
from store.database.interface import StoreError
from store.database.schema import require_readable

FORMAT = "SELECT max(version) FROM schema_version"


async def rehearse(config: Config) -> tuple[list[str], list[str]]:
    """The faults and the warnings. Of outside services, only `subscribers.url` is asked."""
    faults, warnings = _data_faults(config), []
    own = [(place, e) for place, e in config.entries() if e.name not in registry.BUILT_IN]
    if own or config.subscribers.url:
        from relay.checking.scratch import complaints, scratch_services

        async with scratch_services(config) as services, AsyncExitStack() as stack:
            for place, entry in own:
                try:
                    registry.build(services, [entry], ())
                except Exception as error:  # an operator's own proxylet may raise anything
                    faults.append((place, f"a proxylet cannot be set up: {error}"))
            with complaints() as logged:
                try:
                    await open_directory(stack, config, services)
                except ConfigError as error:
                    faults.append((("subscribers",), str(error).removeprefix("subscribers.")))
            warnings = [config.origin.at(("subscribers", "url"), line) for line in logged]
    return [config.origin.at(*fault) for fault in faults], warnings


def _data_faults(config: Config) -> list[tuple[Place, str]]:
    """Files that this user may not read are left to the relay's own."""
    found: list[tuple[Place, str]] = []
    try:
        if not config.store.url and os.access(sqlite_file(config), os.R_OK | os.W_OK):
            sqlite_format(sqlite_file(config))
        if os.access(config.data_dir / TOKEN_FILE, os.R_OK):
            obtain_token(config.data_dir)
    except (StoreError, StartError) as error:
        found.append((("data_dir",), str(error)))
    return found


def sqlite_format(file: Path, *, for_writing: bool = False) -> int:
    """The format of a store that exists, which is not upgraded. Raises StoreError."""
    try:
        with closing(sqlite3.connect(f"{file.absolute().as_uri()}?mode=rw", 20, uri=True)) as store:
            if for_writing:
                store.execute("BEGIN IMMEDIATE")
            begun = store.execute("SELECT 1 FROM sqlite_master WHERE name = 'schema_version'")
            version = int(store.execute(FORMAT).fetchone()[0] or 0) if begun.fetchone() else 0
    except sqlite3.Error as error:
        raise StoreError(f"{file} cannot be opened: {error}") from None
    require_readable(version)
    return version

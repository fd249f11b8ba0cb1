"""The `mmsrelay` command. A command's module is imported only when that command is asked for.

To add a command, write a function, or a `typer.Typer` for a group, and name it in `COMMANDS`.
"""

from collections.abc import Iterator, Mapping
from importlib import import_module
from typing import Annotated, Any

import typer
from typer.core import TyperGroup

_EARLIER_NAMES = ""  # they work, and the help leaves them out

# The help's headings, and under each its commands, as `module:name` within this package.
COMMANDS = {
    "Setting up a relay": {
        "init": "config:init",
        "check": "checking:check",
        "doctor": "checking:doctor",
        "try": "trying:try_request",
        "config": "config:app",
        "serve": "serve:serve",
        "cache-server": "cache_server:cache_server",
    },
    "Running a relay": {
        "status": "running:status",
        "reload": "running:reload",
        "messages": "messages:app",
        "subscribers": "subscribers:app",
        "charging": "charging:app",
        "cache": "cache:app",
        "store": "store:app",
    },
    "Testing and developing": {
        "demo": "lab.demo:demo",
        "phone": "clients.phone:app",
        "vas": "clients.vas:app",
        "inspect": "inspect:inspect",
        "adapt": "adapt:adapt",
    },
    "Measuring and research": {
        "bench": "lab.bench:app",
        "simulate": "lab.simulate:simulate",
        "replay": "lab.replay:replay",
        "trace": "lab.trace:app",
    },
    _EARLIER_NAMES: {
        "bench-scale": "lab.bench:scale",
        "bench-queries": "lab.bench:queries",
        "bench-pictures": "lab.bench:pictures",
    },
}


class _Commands(Mapping[str, Any]):
    """The commands by name, each imported when it is looked up."""

    def __init__(self) -> None:
        self._headings = {name: heading for heading, names in COMMANDS.items() for name in names}

    def __iter__(self) -> Iterator[str]:
        return iter(self._headings)

    def __len__(self) -> int:
        return len(self._headings)

    def __getitem__(self, name: str) -> Any:
        heading = self._headings[name]
        module, _, attribute = COMMANDS[heading][name].partition(":")
        found = getattr(import_module(f"{__name__}.{module}"), attribute)
        holder, hidden = typer.Typer(), heading == _EARLIER_NAMES
        if isinstance(found, typer.Typer):
            holder.add_typer(found, name=name, rich_help_panel=heading, hidden=hidden)
        else:
            holder.command(name, rich_help_panel=heading, hidden=hidden)(found)
        return typer.main.get_group(holder).commands[name]


class _Root(TyperGroup):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings)
        self.commands = _Commands()  # type: ignore[assignment]


app = typer.Typer(
    cls=_Root,
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print("mmsrelay", version("mmsrelay"))
        raise typer.Exit


_VERSION = typer.Option(
    "--version", callback=_print_version, is_eager=True, help="Print the version and exit."
)


@app.callback()
def _root(version: Annotated[bool, _VERSION] = False) -> None:
    """An MMS relay (MMSC).

    Commands read the file that --config names, or else MMSRELAY_CONFIG, or else ./relay.yaml.
    """


def main() -> None:
    app(prog_name="mmsrelay")

"""`mmsrelay init` and `mmsrelay config`."""

import json
import sys
from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, settings

app = typer.Typer(
    help="Show the settings or their schema, or hash a password.", no_args_is_help=True
)


def init(
    file: Annotated[Path, typer.Argument(help="It must not exist yet.")] = Path("relay.yaml"),
) -> None:
    """Write a commented configuration to start from."""
    import os
    from importlib.resources import files

    try:
        with open(file, "xb", opener=lambda path, flags: os.open(path, flags, 0o600)) as new:
            new.write(files("relay.config").joinpath("starter.yaml").read_bytes())
    except OSError as error:
        fail(f"{file}: {error.strerror}")
    print(f"Wrote {file}. Edit it, and run: mmsrelay serve --config {file}")


@app.command()
def show(config: ConfigOption = None) -> None:
    """Print every setting that the file puts in force, defaults included, with no secret."""
    import yaml

    from relay.config.view import shown

    print(yaml.safe_dump(shown(settings(config, uses=())), sort_keys=False), end="")


@app.command()
def schema() -> None:
    """Print a JSON Schema of the file, for editors."""
    from relay.config import view as config_view

    print(json.dumps(config_view.schema(), indent=2))


@app.command("hash")
def hash_password() -> None:
    """Read a password from the terminal or from standard input, and print its hash."""
    from proxylets.settings.passwords import make_hash

    if sys.stdin.isatty():
        password = typer.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
    else:
        password = sys.stdin.readline().rstrip("\r\n")
    if not password:
        fail("the password is empty")
    print(make_hash(password))

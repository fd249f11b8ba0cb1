"""What the commands that write a trace share."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import fail

if TYPE_CHECKING:
    from proxylets.trace.anonymising import Anonymiser

KeyOption = Annotated[
    Path | None,
    typer.Option(
        "--key",
        metavar="FILE",
        help="The secret for the hashes, made if absent. With none, a new one for this run.",
    ),
]
PlainOption = Annotated[
    bool, typer.Option("--plain", help="Write addresses, numbers and URLs as they are.")
]


def anonymiser(key: Path | None, plain: bool) -> "Anonymiser":
    from proxylets.trace.anonymising import Anonymiser

    if plain and key:
        fail("give --key or --plain, not both")
    try:
        return Anonymiser.plain() if plain else Anonymiser.from_key_file(key)
    except ValueError as error:
        fail(str(error))

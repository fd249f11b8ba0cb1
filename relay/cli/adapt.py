"""`mmsrelay adapt`."""

from pathlib import Path
from typing import Annotated

import typer

from relay.cli.common import ConfigOption, fail, run, settings


def adapt(
    file: Annotated[Path, typer.Argument(help="A picture, sound or video, or an MM1 PDU.")],
    profile: Annotated[
        str, typer.Option(metavar="FILE_OR_URL", help="A UAProf, or a content class's name.")
    ] = "",
    user_agent: Annotated[str, typer.Option(help="For a phone with no profile.")] = "",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Where to write the result.")
    ] = None,
    config: ConfigOption = None,
) -> None:
    """Show how a message is fitted to a handset, and why, and write the result."""
    from mmscodecs.errors import Refusal
    from mmscodecs.text import one_line
    from relay.agents.sockets import StartError
    from relay.cli import adapt_report

    try:
        run(
            adapt_report.main(
                settings(config, uses=("uaprof", "adaptation", "limits")),
                file,
                profile,
                user_agent,
                out,
            )
        )
    except OSError as error:
        fail(one_line(f"{error.filename}: {error.strerror}"))
    except (Refusal, StartError, ValueError) as error:
        fail(one_line(str(error)))

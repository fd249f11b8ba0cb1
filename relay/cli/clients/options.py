"""The options with which `phone` and `vas` both describe a message."""

import time
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import fail

if TYPE_CHECKING:
    from mmscodecs.message import Part
    from mmscodecs.operations import When

_TIME_FORMS = "a delay such as PT2H or P3D, or a time such as 2030-01-31T09:00"

Url = Annotated[
    str,
    typer.Option(
        "--url", "--mmsc", metavar="URL", help="Where to post, if not to the configured relay."
    ),
]
Expiry = Annotated[str, typer.Option(metavar="WHEN", help=f"Give up then: {_TIME_FORMS}.")]
DeliverAt = Annotated[str, typer.Option(metavar="WHEN", help=f"Wait until then: {_TIME_FORMS}.")]
Files = Annotated[list[Path] | None, typer.Argument(help="Pictures, sounds and other files.")]
To = Annotated[list[str] | None, typer.Option(metavar="ADDRESS", help="A recipient. Repeatable.")]
Cc = Annotated[list[str] | None, typer.Option(metavar="ADDRESS", help="Gets a copy. Repeatable.")]
Bcc = Annotated[
    list[str] | None, typer.Option(metavar="ADDRESS", help="Gets a copy, unseen. Repeatable.")
]
Subject = Annotated[str, typer.Option(help="The subject line.")]
Words = Annotated[str, typer.Option(help="The message's text.")]
DeliveryReport = Annotated[
    bool, typer.Option("--delivery-report", help="Ask to be told of each delivery.")
]
ReadReport = Annotated[bool, typer.Option("--read-report", help="Ask to be told when it is read.")]


def content(files: list[Path] | None, text: str) -> "tuple[Part, ...]":
    from relay.clients import compose

    if not files and not text:
        fail("there is nothing to send: give a file or --text")
    try:
        return compose.slides(compose.from_files(files or (), text))
    except OSError as error:
        fail(f"cannot read {error.filename}: {error.strerror}")
    except UnicodeError:
        fail("--text is not valid in this terminal's encoding")


def require_recipient(*groups: list[str] | None) -> None:
    if not any(groups):
        fail("there is no recipient: give --to, --cc or --bcc")


def when_of(option: str, value: str) -> "When | None":
    from mmscodecs.mm7 import times

    if not value:
        return None
    try:
        when = times.read(value, time.time(), UTC)
        if when.relative and "P" in value:  # 18:00:00 here is more likely a time of day
            return when
        # With no zone it is local time, at the offset that holds on that day.
        return when._replace(seconds=int(datetime.fromisoformat(value).astimezone(UTC).timestamp()))
    except (ValueError, OverflowError):
        fail(f"{option} takes {_TIME_FORMS}, not {value!r}")

"""`mmsrelay vas`: a content provider on the command line."""

import time
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import fail

if TYPE_CHECKING:
    from mmscodecs.message import Part
    from mmscodecs.operations import When
    from relay.clients.vasp import Answer, Vasp

app = typer.Typer(help="Act as a content provider (VASP), over MM7.", no_args_is_help=True)

_DEFAULT_URL = "http://127.0.0.1:8080/mm7"
_TIME_FORMS = "a delay such as PT2H or P3D, or a time such as 2030-01-31T09:00"

Url = Annotated[str, typer.Option(help="The relay's MM7 address.")]
User = Annotated[str, typer.Option(help="The VASP's id in the relay's configuration.")]
Password = Annotated[str, typer.Option(envvar="MMSRELAY_PASSWORD", help="The VASP's password.")]
MessageId = Annotated[str, typer.Argument(help="The Message-ID that submit printed.")]
Expiry = Annotated[str, typer.Option(metavar="WHEN", help=f"Give up then: {_TIME_FORMS}.")]
DeliverAt = Annotated[str, typer.Option(metavar="WHEN", help=f"Wait until then: {_TIME_FORMS}.")]

# `phone send` describes a message with these too.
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


@app.command()
def submit(
    files: Files = None,
    *,
    url: Url = _DEFAULT_URL,
    user: User,
    password: Password,
    to: To = None,
    cc: Cc = None,
    bcc: Bcc = None,
    subject: Subject = "",
    text: Words = "",
    expiry: Expiry = "",
    deliver_at: DeliverAt = "",
    delivery_report: DeliveryReport = False,
    read_report: ReadReport = False,
) -> None:
    """Send a message, and print its Message-ID."""
    require_recipient(to, cc, bcc)
    parts = content(files, text)
    end, start = _when("--expiry", expiry), _when("--deliver-at", deliver_at)

    def request(vasp: "Vasp") -> "Answer":
        return vasp.submit(
            to or (),
            parts,
            cc=cc or (),
            bcc=bcc or (),
            subject=subject,
            expiry=end,
            deliver_at=start,
            delivery_report=delivery_report,
            read_report=read_report,
        )

    _ask(url, user, password, request)


@app.command()
def replace(
    message_id: MessageId,
    files: Files = None,
    *,
    url: Url = _DEFAULT_URL,
    user: User,
    password: Password,
    text: Words = "",
    deliver_at: DeliverAt = "",
) -> None:
    """Swap a message's whole content, or its time, for those who have not fetched it."""
    start = _when("--deliver-at", deliver_at)
    parts = content(files, text) if files or text or start is None else ()
    _ask(url, user, password, lambda vasp: vasp.replace(message_id, parts, deliver_at=start))


@app.command()
def cancel(
    message_id: MessageId, *, url: Url = _DEFAULT_URL, user: User, password: Password
) -> None:
    """Withdraw a message from those whom it has not reached."""
    _ask(url, user, password, lambda vasp: vasp.cancel(message_id))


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


def _when(option: str, value: str) -> "When | None":
    from mmscodecs.mm7 import times

    if not value:
        return None
    try:
        when = times.read(value, time.time(), UTC)
        if when.relative:
            return when
        # With no zone it is local time, at the offset that holds on that day.
        return when._replace(seconds=int(datetime.fromisoformat(value).astimezone(UTC).timestamp()))
    except (ValueError, OverflowError):
        fail(f"{option} takes {_TIME_FORMS}, not {value!r}")


def _ask(url: str, user: str, password: str, request: "Callable[[Vasp], Answer]") -> None:
    from mmscodecs.text import one_line
    from relay.cli import display
    from relay.clients.vasp import Vasp, VaspError

    try:
        with Vasp(url, user, password) as vasp:
            answer = request(vasp)
    except (VaspError, UnicodeError) as error:
        fail(one_line(str(error)))
    display.line(f"{answer.code} {answer.text}")
    if answer.message_id:
        display.line(f"Message-ID: {answer.message_id}")

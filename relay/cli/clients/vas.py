"""`mmsrelay vas`: a content provider on the command line."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.clients.options import (
    Bcc,
    Cc,
    DeliverAt,
    DeliveryReport,
    Expiry,
    Files,
    ReadReport,
    Subject,
    To,
    Url,
    Words,
    content,
    require_recipient,
    when_of,
)
from relay.cli.common import ConfigOption, fail, settings

if TYPE_CHECKING:
    from relay.clients.vasp import Answer, Vasp
    from relay.config.model import Config

app = typer.Typer(help="Act as a content provider (VASP), over MM7.", no_args_is_help=True)

User = Annotated[
    str, typer.Option(help="The VASP's id. By default, that of the configuration's only VASP.")
]
Password = Annotated[
    str,
    typer.Option(
        envvar="MMSRELAY_PASSWORD", help="The VASP's password. By default, the configuration's."
    ),
]
Sender = Annotated[
    str, typer.Option("--from", metavar="ADDRESS", help="The sender, if not the VASP's short code.")
]
MessageId = Annotated[str, typer.Argument(help="The Message-ID that submit printed.")]


@app.command()
def submit(
    files: Files = None,
    *,
    url: Url = "",
    user: User = "",
    password: Password = "",
    config: ConfigOption = None,
    sender: Sender = "",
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
    end, start = when_of("--expiry", expiry), when_of("--deliver-at", deliver_at)

    def request(vasp: "Vasp") -> "Answer":
        return vasp.submit(
            to or (),
            parts,
            sender=sender,
            cc=cc or (),
            bcc=bcc or (),
            subject=subject,
            expiry=end,
            deliver_at=start,
            delivery_report=delivery_report,
            read_report=read_report,
        )

    _ask(config, url, user, password, request)


@app.command()
def replace(
    message_id: MessageId,
    files: Files = None,
    *,
    url: Url = "",
    user: User = "",
    password: Password = "",
    config: ConfigOption = None,
    text: Words = "",
    deliver_at: DeliverAt = "",
) -> None:
    """Swap a message's whole content, or its time, for those who have not fetched it."""
    start = when_of("--deliver-at", deliver_at)
    parts = content(files, text) if files or text or start is None else ()
    _ask(
        config, url, user, password, lambda vasp: vasp.replace(message_id, parts, deliver_at=start)
    )


@app.command()
def cancel(
    message_id: MessageId,
    *,
    url: Url = "",
    user: User = "",
    password: Password = "",
    config: ConfigOption = None,
) -> None:
    """Withdraw a message from those whom it has not reached."""
    _ask(config, url, user, password, lambda vasp: vasp.cancel(message_id))


def _ask(
    path: Path | None, url: str, user: str, password: str, request: "Callable[[Vasp], Answer]"
) -> None:
    from mmscodecs.text import one_line
    from proxylets.settings.root import local_url
    from relay.cli import display
    from relay.clients.vasp import Vasp, VaspError

    if not (url and user and password):
        config = settings(path, uses=("listen",))
        url = url or local_url(config.listen) + config.mm7_path
        user, password = (user, password) if user and password else _login(config, user, password)
    try:
        with Vasp(url, user, password) as vasp:
            answer = request(vasp)
    except (VaspError, UnicodeError) as error:
        fail(one_line(str(error)))
    display.line(f"{answer.code} {answer.text}")
    if answer.message_id:
        display.line(f"Message-ID: {answer.message_id}")


def _login(config: "Config", user: str, password: str) -> tuple[str, str]:
    from proxylets.settings.passwords import is_hash

    known = [(n, vasp) for n, vasp in enumerate(config.vasps) if user in ("", vasp.id)]
    if len(known) != 1:
        fail(f"give --password: no configuration here names {user}" if user else "give --user")
    ((place, vasp),) = known
    written = vasp.password.get_secret_value()
    if not password and (is_hash(written) or ("vasps", place, "password") in config.origin.unread):
        fail(f"give --password: that of {vasp.id} cannot be read from the configuration")
    return vasp.id, password or written

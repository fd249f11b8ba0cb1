"""`mmsrelay phone`: a handset on the command line."""

import os
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from relay.cli import vas
from relay.cli.common import ConfigOption, fail, open_store, settings

if TYPE_CHECKING:
    from mmscodecs.message import Part
    from mmscodecs.mm1.pdu import Pdu
    from relay.clients.handset import Handset
    from relay.config import Config
    from store.outbox import Outbox

app = typer.Typer(help="Act as a handset, over MM1.", no_args_is_help=True)

_TITLES = {"m-delivery-ind": "Delivery report", "m-read-orig-ind": "Read report"}
_GONE = (404, 410)
_RETRIEVE_NOT_FOUND = 0xE2

Result = TypeVar("Result")
Mmsc = Annotated[
    str, typer.Option(metavar="URL", help="Where to post, if not to the configured relay.")
]


@app.command()
def send(
    files: vas.Files = None,
    *,
    sender: Annotated[str, typer.Option("--from", metavar="NUMBER", help="This phone's number.")],
    to: vas.To = None,
    cc: vas.Cc = None,
    bcc: vas.Bcc = None,
    subject: vas.Subject = "",
    text: vas.Words = "",
    hide_sender: Annotated[
        bool, typer.Option("--hide-sender", help="Keep the number from the recipients.")
    ] = False,
    delivery_report: vas.DeliveryReport = False,
    read_report: vas.ReadReport = False,
    config: ConfigOption = None,
    mmsc: Mmsc = "",
) -> None:
    """Send a message, and print its Message-ID."""
    from mmscodecs.mm1.replies import OK
    from relay.cli import display

    vas.require_recipient(to, cc, bcc)
    parts = vas.content(files, text)
    headers = {
        "cc": cc,
        "bcc": bcc,
        "subject": subject or None,
        "sender_visibility": "hide" if hide_sender else None,
        "delivery_report": delivery_report,
        "read_report": read_report,
    }
    answer = _with_handset(
        settings(config), mmsc, sender, "", lambda phone: phone.send(to or (), parts, **headers)
    ).headers
    status, note = answer.get("response-status"), answer.get("response-text")
    detail = f": {note}" if note else ""
    if status != OK:
        fail(f"refused, {display.header_value('response-status', status)}{detail}")
    display.line(f"Accepted{detail}")
    display.line(f"Message-ID: {answer.get('message-id', '')}")


@app.command()
def fetch(
    number: Annotated[str, typer.Argument(help="This phone's number.")],
    *,
    url: Annotated[
        str, typer.Option(metavar="LOCATION", help="Fetch just this content location.")
    ] = "",
    profile: Annotated[str, typer.Option(metavar="URL", help="This phone's UAProf.")] = "",
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Save the parts in this folder.")
    ] = None,
    config: ConfigOption = None,
    mmsc: Mmsc = "",
) -> None:
    """Receive the messages, reports and texts that wait for a number in the relay's outbox."""
    from relay.cli import display

    configured = settings(config)

    async def receive(phone: "Handset") -> list[str]:
        if url:
            await _receive(phone, url, out)
            return []
        async with open_store(configured) as store:
            if configured.push.type != "outbox" and not await store.outbox.waiting(phone.number):
                display.line(f"Pushes go out by {configured.push.type}; give one's URL as --url.")
            return await _receive_waiting(phone, store.outbox, out)

    if failures := _with_handset(configured, mmsc, number, profile, receive):
        fail(f"{failures[0]} ({len(failures)} still waiting)")


def _with_handset(
    config: "Config",
    mmsc: str,
    written: str,
    profile: str,
    use: "Callable[[Handset], Awaitable[Result]]",
) -> Result:
    import asyncio

    import aiohttp

    from mmscodecs.addresses import is_number
    from mmscodecs.text import one_line
    from relay.clients.handset import Handset

    number = config.numbering.rules.normalise(written) or ""
    if not is_number(number):
        fail(f"{written!r} is not a phone number")

    async def run() -> Result:
        timeout = aiohttp.ClientTimeout(sock_connect=10, sock_read=120)
        async with aiohttp.ClientSession(timeout=timeout) as session:
            phone = Handset(
                session,
                mmsc or config.mms_url,
                number,
                profile=one_line(profile),
                identity_header=config.identity.header,
            )
            return await use(phone)

    try:
        return asyncio.run(run())
    except _failures() as error:
        fail(_explain(error))


async def _receive_waiting(phone: "Handset", outbox: "Outbox", folder: Path | None) -> list[str]:
    """Deal with every push. One that fails stays for the next time, and its cause is returned."""
    from mmscodecs.mm1 import pdu
    from relay.cli import display
    from store.outbox import TEXT_MARK

    waiting = await outbox.waiting(phone.number)
    if not waiting:
        display.line(f"Nothing is waiting for {phone.number}.")
    failures = []
    done = set()
    for sequence, data in waiting:
        if data.startswith(TEXT_MARK):
            display.line("Text message")
            display.fields([("Text", data.removeprefix(TEXT_MARK).decode(errors="replace"))])
            await outbox.remove(sequence)
            continue
        try:
            push = pdu.decode(data)
            location = push.headers.get("content-location")
            if location is None:
                display.pdu(push, _TITLES.get(push.type or "", ""))
            elif location not in done:  # a notification may repeat
                await _receive_unless_gone(phone, location, folder)
                done.add(location)
        except _failures() as error:
            failures.append(_explain(error))
        else:
            await outbox.remove(sequence)
    return failures


async def _receive_unless_gone(phone: "Handset", location: str, folder: Path | None) -> None:
    from relay.cli import display
    from relay.clients.handset import HandsetError

    try:
        message = await _fetch(phone, location)
    except HandsetError as error:
        if error.status not in _GONE:
            raise
        display.line(f"The message at {location} has expired or was cancelled.")
    else:
        await _take(phone, message, location, folder)


async def _receive(phone: "Handset", location: str, folder: Path | None) -> None:
    await _take(phone, await _fetch(phone, location), location, folder)


async def _fetch(phone: "Handset", location: str) -> "Pdu":
    from mmscodecs.mm1.replies import OK
    from relay.cli import display
    from relay.clients.handset import HandsetError

    message = await phone.fetch(location)
    status = message.headers.get("retrieve-status", OK)
    if status != OK:
        cause = display.header_value("retrieve-status", status)
        raise HandsetError(f"{location}: {cause}", 404 if status == _RETRIEVE_NOT_FOUND else 200)
    return message


async def _take(phone: "Handset", message: "Pdu", location: str, folder: Path | None) -> None:
    from relay.cli import display

    display.pdu(message, f"Message at {location}")
    if folder is not None:
        for part in message.parts or ():
            display.line(f"saved {_save(part, folder)}", indent=2)
    # Only now, since the relay may drop what has been acknowledged.
    if transaction_id := message.headers.get("transaction-id"):
        await phone.acknowledge(transaction_id)
    if message.headers.get("read-report"):
        await phone.report_read(message)


def _save(part: "Part", folder: Path) -> Path:
    import mimetypes

    from mmscodecs.message import SMIL
    from relay.cli.saving import save

    wanted = part.name or part.location or part.content_id
    if "." not in wanted:
        usual = mimetypes.guess_extension(part.content_type) or ""
        wanted += ".smil" if part.content_type == SMIL else usual
    return save(folder, wanted, part.data)


def _failures() -> tuple[type[Exception], ...]:
    import aiohttp

    from mmscodecs.errors import Refusal
    from relay.clients.handset import HandsetError

    return HandsetError, Refusal, aiohttp.ClientError, OSError


def _explain(error: BaseException) -> str:
    """One of `_failures`, in a line."""
    import aiohttp

    from mmscodecs.text import one_line

    match error:
        case aiohttp.InvalidURL() | aiohttp.NonHttpUrlClientError():
            cause = f"{error.args[0]} is not an http or https URL"
        case aiohttp.ClientConnectorError():
            refused = isinstance(error.os_error, ConnectionError) and error.errno
            why = os.strerror(refused) if refused else error.strerror
            cause = f"no answer from {error.host}:{error.port}: {why}"
        case OSError() if error.filename:
            cause = f"cannot write {error.filename}: {error.strerror}"
        case _:
            cause = str(error) or "the relay did not answer in time"
    return one_line(cause)

"""What `mmsrelay phone fetch` does with each push: fetch, show, save and acknowledge."""

import mimetypes
import os
from pathlib import Path

import aiohttp

from mmscodecs.errors import Refusal
from mmscodecs.message import SMIL, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.pdu import Pdu
from mmscodecs.mm1.replies import OK
from mmscodecs.text import one_line
from relay.cli import display
from relay.cli.saving import save
from relay.clients.handset import Handset, HandsetError
from store.messages.sending.outbox import TEXT_MARK, Outbox

FAILURES = (HandsetError, Refusal, aiohttp.ClientError, OSError)
_TITLES = {"m-delivery-ind": "Delivery report", "m-read-orig-ind": "Read report"}
_GONE = (404, 410)
_RETRIEVE_NOT_FOUND = 0xE2


async def receive_waiting(phone: Handset, outbox: Outbox, folder: Path | None) -> list[str]:
    """Deal with every push. One that fails stays for the next time, and its cause is returned."""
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
        except FAILURES as error:
            failures.append(explain(error))
        else:
            await outbox.remove(sequence)
    return failures


async def _receive_unless_gone(phone: Handset, location: str, folder: Path | None) -> None:
    try:
        message = await _fetch(phone, location)
    except HandsetError as error:
        if error.status not in _GONE:
            raise
        display.line(f"The message at {location} has expired or was cancelled.")
    else:
        await _take(phone, message, location, folder)


async def receive(phone: Handset, location: str, folder: Path | None) -> None:
    await _take(phone, await _fetch(phone, location), location, folder)


async def _fetch(phone: Handset, location: str) -> Pdu:
    message = await phone.fetch(location)
    status = message.headers.get("retrieve-status", OK)
    if status != OK:
        cause = display.header_value("retrieve-status", status)
        raise HandsetError(f"{location}: {cause}", 404 if status == _RETRIEVE_NOT_FOUND else 200)
    return message


async def _take(phone: Handset, message: Pdu, location: str, folder: Path | None) -> None:
    display.pdu(message, f"Message at {location}")
    if folder is not None:
        for part in message.parts or ():
            display.line(f"saved {_save(part, folder)}", indent=2)
    # Only now, since the relay may drop what has been acknowledged.
    if transaction_id := message.headers.get("transaction-id"):
        await phone.acknowledge(transaction_id)
    if message.headers.get("read-report"):
        await phone.report_read(message)


def _save(part: Part, folder: Path) -> Path:
    wanted = part.name or part.location or part.content_id
    if "." not in wanted:
        usual = mimetypes.guess_extension(part.content_type) or ""
        wanted += ".smil" if part.content_type == SMIL else usual
    return save(folder, wanted, part.data)


def explain(error: BaseException) -> str:
    """One of `FAILURES`, in a line."""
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

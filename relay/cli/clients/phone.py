"""`mmsrelay phone`: a handset on the command line."""

from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, TypeVar

import typer

from relay.cli.clients import options
from relay.cli.common import ConfigOption, fail, open_store, settings

if TYPE_CHECKING:
    from relay.clients.handset import Handset
    from relay.config.model import Config

app = typer.Typer(help="Act as a handset, over MM1.", no_args_is_help=True)

_PASS_LASTS = 300
Result = TypeVar("Result")
_USED = ("listen", "public_url")
Mmsc = Annotated[
    str, typer.Option(metavar="URL", help="Where to post, if not to the configured relay.")
]


@app.command()
def send(
    files: options.Files = None,
    *,
    sender: Annotated[str, typer.Option("--from", metavar="NUMBER", help="This phone's number.")],
    to: options.To = None,
    cc: options.Cc = None,
    bcc: options.Bcc = None,
    subject: options.Subject = "",
    text: options.Words = "",
    expiry: options.Expiry = "",
    deliver_at: options.DeliverAt = "",
    hide_sender: Annotated[
        bool, typer.Option("--hide-sender", help="Keep the number from the recipients.")
    ] = False,
    delivery_report: options.DeliveryReport = False,
    read_report: options.ReadReport = False,
    config: ConfigOption = None,
    mmsc: options.Url = "",
) -> None:
    """Send a message, and print its Message-ID."""
    from mmscodecs.mm1.replies import OK
    from relay.cli import display

    options.require_recipient(to, cc, bcc)
    parts = options.content(files, text)
    headers = {
        "cc": cc,
        "bcc": bcc,
        "subject": subject or None,
        "expiry": options.when_of("--expiry", expiry),
        "delivery_time": options.when_of("--deliver-at", deliver_at),
        "sender_visibility": "hide" if hide_sender else None,
        "delivery_report": delivery_report,
        "read_report": read_report,
    }
    answer = _with_handset(
        settings(config, uses=_USED),
        mmsc,
        sender,
        "",
        lambda phone: phone.send(to or (), parts, **headers),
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
    from relay.cli.clients import receiving

    configured = settings(config, uses=_USED if url else (*_USED, "store"))

    async def receive(phone: "Handset") -> list[str]:
        if url:
            await receiving.receive(phone, url, out)
            return []
        async with open_store(configured) as store:
            if configured.push.type != "outbox" and not await store.outbox.waiting(phone.number):
                display.line(f"Pushes go out by {configured.push.type}; give one's URL as --url.")
            return await receiving.receive_waiting(phone, store.outbox, out)

    if failures := _with_handset(configured, mmsc, number, profile, receive):
        fail(f"{failures[0]} ({len(failures)} still waiting)")


async def _pass(config: "Config", number: str) -> dict[str, str]:
    """Where phones are not known by a header alone, access to the store proves the number."""
    from proxylets.settings.identity import PASS_HEADER

    if not config.identity.has_other_sources:
        return {}
    async with open_store(config) as store:
        return {PASS_HEADER: await store.phone_secrets.issue(number, _PASS_LASTS)}


def _with_handset(
    config: "Config",
    mmsc: str,
    written: str,
    profile: str,
    use: "Callable[[Handset], Awaitable[Result]]",
) -> Result:
    import asyncio

    import aiohttp

    from mmscodecs.text import one_line
    from relay.cli.clients.receiving import FAILURES, explain
    from relay.clients.handset import Handset

    number = config.numbering.rules.normalise(written) or ""
    if not config.numbering.rules.is_number(number):
        fail(f"{written!r} is not a phone number")

    async def run() -> Result:
        timeout = aiohttp.ClientTimeout(sock_connect=10, sock_read=120)
        headers = await _pass(config, number)
        async with aiohttp.ClientSession(timeout=timeout, headers=headers) as session:
            phone = Handset(
                session,
                mmsc or config.mms_url,
                number,
                profile=one_line(profile),
                identity_header=config.identity.first_header,
            )
            return await use(phone)

    try:
        return asyncio.run(run())
    except FAILURES as error:
        fail(explain(error))

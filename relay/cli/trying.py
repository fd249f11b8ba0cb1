"""`mmsrelay try`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.clients import options
from relay.cli.common import ConfigOption, fail, settings

if TYPE_CHECKING:
    from relay.checking.trying.requests import Request
    from relay.checking.trying.trial import Client, Passage
    from relay.config.model import Config

Files = Annotated[
    list[Path] | None,
    typer.Argument(
        help="A captured HTTP request, MM1 PDU, MM7 body or mail; or files for a made-up message."
    ),
]
Sender = Annotated[
    str, typer.Option("--from", metavar="ADDRESS", help="The sender. A mailbox makes it an e-mail.")
]
Vasp = Annotated[str, typer.Option("--vasp", "--user", metavar="ID", help="Send as this VASP.")]
Peer = Annotated[str, typer.Option(metavar="ID", help="Send as this other operator, over MM4.")]
Address = Annotated[
    str, typer.Option(metavar="IP", help="Where it comes from. By default, an admitted address.")
]
Headers = Annotated[
    list[str] | None,
    typer.Option(metavar="'NAME: VALUE'", help="An HTTP header, also for the fetch. Repeatable."),
]


def try_request(
    files: Files = None,
    *,
    sender: Sender = "",
    to: options.To = None,
    subject: options.Subject = "",
    text: options.Words = "",
    vasp: Vasp = "",
    peer: Peer = "",
    path: Annotated[
        str, typer.Option(help="The HTTP path, if not /mms or /mm7, such as the REST API's.")
    ] = "",
    client: Address = "",
    header: Headers = None,
    config: ConfigOption = None,
) -> None:
    """Run a request through a file's chains, and print each proxylet's verdict.

    It uses a throw-away store, reaches no outside service and charges nobody. An accepted message
    is then fetched as its first local recipient. Exits with 1 if anything is refused.
    """
    import asyncio

    from relay.agents.sockets import StartError
    from relay.checking.trying.offline import offline
    from relay.checking.trying.trial import Client, left_out
    from relay.cli import display
    from relay.config.file import ConfigError

    with offline() as stopped:
        loaded = settings(config, uses=("limits",))
        request = _request(loaded, files, sender, to, subject, text, vasp, peer, path)
        request.path = path or request.path
        headers = [_header(each) for each in header or ()]
        who = Client(
            _number(loaded, request, sender, client, headers),
            _login(loaded, request, vasp or peer),
            _address(client),
            headers,
        )
        try:
            refused = asyncio.run(_run(loaded, request, who))
        except (ConfigError, StartError, ValueError) as error:
            fail(str(error))
    display.line("Left out", "bold")
    for words in (*left_out(loaded), *(f"a connection to {a}" for a in dict.fromkeys(stopped))):
        display.line(words, indent=2)
    raise typer.Exit(1 if refused else 0)


def _request(
    config: "Config",
    files: list[Path] | None,
    sender: str,
    to: list[str] | None,
    subject: str,
    text: str,
    vasp: str,
    peer: str,
    path: str,
) -> "Request":
    from mmscodecs.addresses import is_mailbox
    from mmscodecs.rest import PATH_MARK
    from relay.checking.trying import requests
    from store.terms import Interface

    try:
        request = requests.captured(files[0].read_bytes()) if files else None
    except (OSError, ValueError) as error:
        fail(f"cannot read {files and files[0]}: {getattr(error, 'strerror', error)}")
    if request:
        if len(files or ()) > 1 or subject or text or (to and not request.sender):
            fail("a captured request takes no other file, --to, --subject or --text")
        request.sender, request.recipients = sender or request.sender, to or request.recipients
        return _addressed(config, request, peer)
    interface = Interface.MM7 if vasp else Interface.MM4 if peer else Interface.MM1
    if PATH_MARK in path:
        interface = Interface.REST
    if interface is Interface.MM1 and is_mailbox(sender):
        interface = Interface.MM3
    if interface is Interface.MM4:
        prefixes = [prefix for each in config.peers if each.id == peer for prefix in each.prefixes]
        sender = f"{sender or (*prefixes, '+44')[0].ljust(12, '7')}/TYPE=PLMN"
    parts = options.content(files, text or ("" if files else "Hello"))
    try:
        made = requests.made_up(interface, sender, to or [_numbers(config)[1]], subject, parts)
    except ValueError as error:
        fail(f"no message can be made of that: {error}")
    return _addressed(config, made, peer)


def _addressed(config: "Config", request: "Request", peer: str) -> "Request":
    """A mail's envelope needs domains, which its headers and the options may lack."""
    from store.terms import OF_VASPS, Interface

    if request.interface in (Interface.MM1, *OF_VASPS):
        return request
    if config.smtp is None:
        fail("a mail cannot be tried: the configuration has no smtp section")
    end = "/TYPE=PLMN" if request.interface is Interface.MM4 else ""
    request.recipients = [
        each if "@" in each else f"{each.removesuffix(end)}{end}@{config.smtp.domain}"
        for each in request.recipients
    ] or fail("the mail names no recipient; give --to")
    if request.interface is Interface.MM4:
        login = _login(config, request, peer)
        request.sender = "system-user@" + next(p.domain for p in config.peers if p.id == login)
    return request


def _login(config: "Config", request: "Request", given: str) -> str:
    from store.terms import OF_VASPS, Interface

    if request.interface in OF_VASPS:
        option, known, named = "--vasp", [vasp.id for vasp in config.vasps], [request.user]
    elif request.interface is Interface.MM4:
        option, known = "--peer", [peer.id for peer in config.peers]
        named = [p.id for p in config.peers if request.sender.lower().endswith(p.domain.lower())]
    else:
        return ""
    found = [each for each in ([given] if given else named) if each in known]
    if not found and (given or len(known) != 1):
        fail(f"give {option} with one of the file's ids: {', '.join(known) or 'it has none'}")
    return (found or known)[0]


def _number(
    config: "Config", request: "Request", sender: str, client: str, more: list[tuple[str, str]]
) -> str:
    """Empty where the request itself is to tell who the phone is."""
    names = {name.lower() for name, _ in (*request.headers, *more)}
    tells = names & {name.lower() for name in config.identity.headers}
    if sender:
        return config.numbering.rules.normalise(sender) or sender
    by_address = client and config.identity.has_other_sources
    return "" if tells or by_address or request.is_whole else _numbers(config)[0]


def _numbers(config: "Config") -> list[str]:
    from relay.console.handset.models import trial_numbers

    return trial_numbers(config.numbering.rules, 2)


def _header(written: str) -> tuple[str, str]:
    name, colon, value = written.partition(":")
    return (name.strip(), value.strip()) if colon else fail("--header takes 'NAME: VALUE'")


def _address(written: str) -> str:
    from ipaddress import ip_address

    try:
        return written and str(ip_address(written))
    except ValueError:
        fail(f"--client takes an IP address, not {written!r}")


async def _run(config: "Config", request: "Request", client: "Client") -> bool:
    from relay.checking.scratch import complaints
    from relay.checking.trying.trial import trial
    from relay.cli import display

    with complaints() as logged:
        async with trial(config) as tried:
            await tried.send(request, client)
            sent = len(tried.passages)
            deliveries = await tried.deliveries()
            await tried.fetch(client.headers)
    for passage in tried.passages[:sent]:
        _show(passage)
    display.fields(
        (f"to {number}", f"would be queued for {route}" if route else "refused")
        for number, route, _ in deliveries
    )
    for passage in tried.passages[sent:]:
        _show(passage)
    for line in logged:
        display.line(f"log: {line}", "yellow")
    return any(passage.refused for passage in tried.passages)


def _show(passage: "Passage") -> None:
    from mmscodecs.errors import Refusal
    from relay.cli import display

    display.line(passage.title, "bold")
    display.fields(
        (f"{step.chain:8}  {step.proxylet}", f"{step.verdict:8} {step.detail}".rstrip())
        for step in passage.steps
    )
    reply, status = passage.exchange.reply, passage.response.status
    if isinstance(reply, Refusal):
        by = f" by {passage.exchange.notes['by']}" if "by" in passage.exchange.notes else ""
        display.line(f"Refused{by}: {reply.reason}", "red", indent=2)
    elif passage.refused:
        words = passage.response.body[:200].decode(errors="replace").strip()
        display.line(f"Refused with {status}: {words}", "red", indent=2)
    else:
        display.line(f"Answered with {status}.", indent=2)

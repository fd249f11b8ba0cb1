"""`mmsrelay messages`. They work on the store, whether or not a relay runs."""

import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import ConfigOption, Result, fail, open_store, run, settings

if TYPE_CHECKING:
    from relay.console.models import Recipient
    from relay.console.operations import MessageOperations

app = typer.Typer(help="Find, resend and cancel messages.", no_args_is_help=True)
JsonOption = Annotated[bool, typer.Option("--json", help="Print JSON, as the API gives it.")]
MessageId = Annotated[str, typer.Argument(help="The Message-ID.")]
Limit = Annotated[int, typer.Option(min=1, max=500, help="The most to print.")]
After = Annotated[str, typer.Option(help="Go on from an earlier page.")]


@app.command("list")
def search(
    wanted: Annotated[str, typer.Argument(help="A number, an address or a Message-ID.")] = "",
    limit: Limit = 20,
    after: After = "",
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print the newest messages, or those from or to one address."""
    from relay.cli import display
    from relay.console.models import Search

    page = _operate(
        config, lambda operations: operations.search(Search(q=wanted, limit=limit, after=after))
    )
    if as_json:
        return print(page.as_json())
    for m in page.messages:
        waiting = f"{m.waiting} of {m.recipients} waiting"
        display.line(f"{m.id}  {_time(m.accepted_at)}  {m.sender}  {waiting}  {m.subject}")
    if not page.messages:
        display.line("no message found")
    if page.next:
        display.line(f"more with --after {page.next}")


@app.command()
def show(
    message_id: MessageId,
    to: Annotated[str, typer.Option(help="Only this recipient.")] = "",
    limit: Limit = 20,
    after: After = "",
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print a message's record, and what happened for each recipient."""
    import json

    from relay.cli import display
    from relay.console.models import MessageDetail, RecipientPage, RecipientSearch

    async def both(operations: "MessageOperations") -> tuple[MessageDetail, RecipientPage]:
        asked = RecipientSearch(id=message_id, q=to, limit=limit, after=after)
        return await operations.show(message_id), await operations.recipients(asked)

    message, page = _operate(config, both)
    if as_json:
        return print(json.dumps({"message": message.model_dump(), **page.model_dump()}))
    display.line(message.id, "bold")
    facts = {
        "from": f"{message.sender} ({message.interface})",
        "subject": message.subject,
        "size": f"{message.size:,} bytes" + ("" if message.has_content else ", deleted"),
        "expires": _time(message.expires_at),
        "recipients": ", ".join(f"{count} {state}" for state, count in message.states.items()),
    }
    display.fields(facts.items())
    for recipient in page.recipients:
        display.line(f"{recipient.address}: {recipient.state}", "bold")
        display.fields(_history(recipient))
    if page.next:
        display.line(f"more with --after {page.next}")


@app.command()
def resend(message_id: MessageId, as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Notify again those who are still waiting. Nobody is charged twice."""
    reached = _operate(config, lambda operations: operations.resend(message_id))
    print(reached.as_json() if as_json else f"recipients queued again: {reached.recipients}")


@app.command()
def cancel(message_id: MessageId, as_json: JsonOption = False, config: ConfigOption = None) -> None:
    """Withdraw a message from those who are still waiting."""
    reached = _operate(config, lambda operations: operations.cancel(message_id))
    print(reached.as_json() if as_json else f"recipients cancelled: {reached.recipients}")


def _operate(
    path: Path | None, action: "Callable[[MessageOperations], Awaitable[Result]]"
) -> Result:
    from pydantic import ValidationError

    from mmscodecs.errors import Refusal
    from relay.console.operations import MessageOperations

    async def act() -> Result:
        async with open_store(config) as store:
            return await action(MessageOperations(store, config.numbering.rules, time.time()))

    config = settings(path)
    try:
        return run(act())
    except Refusal as refusal:
        fail(refusal.reason)
    except ValidationError as error:
        fail(f"an argument cannot be used: {error.errors()[0]['msg']}")


def _history(recipient: "Recipient") -> list[tuple[str, str]]:
    past = [(_time(step.at), step.event) for step in recipient.timeline]
    return past + [
        (_time(job.due), f"to come: {job.kind} by {job.link}, after {job.failures} failures")
        for job in recipient.pending
    ]


def _time(at: float) -> str:
    from relay.cli import display

    return display.header_value("date", int(at))

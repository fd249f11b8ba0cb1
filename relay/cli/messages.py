"""`mmsrelay messages`. They work on the store, whether or not a relay runs."""

import time
from collections.abc import Awaitable, Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from relay.cli.common import ConfigOption, JsonOption, Result, fail, open_store, run, settings

if TYPE_CHECKING:
    from relay.console.messages import models
    from relay.console.messages.operations import MessageOperations

app = typer.Typer(help="Find messages and why they failed; resend, cancel.", no_args_is_help=True)
MessageId = Annotated[str, typer.Argument(help="The Message-ID.")]
Limit = Annotated[int, typer.Option(min=1, max=500, help="The most to print.")]
After = Annotated[str, typer.Option(help="Go on from an earlier page.")]


@app.command("list")
def search(
    wanted: Annotated[str, typer.Argument(help="A number, an address or a Message-ID.")] = "",
    outcome: Annotated[
        str, typer.Option(help="Only delivered, waiting, failed, cancelled or refused.")
    ] = "any",
    since: Annotated[
        str, typer.Option(help="From this date or time in UTC, such as 2030-01-31T09:00.")
    ] = "",
    until: Annotated[str, typer.Option(help="Before this date or time.")] = "",
    limit: Limit = 20,
    after: After = "",
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print the newest messages and refusals, with the cause of each failure."""
    from relay.cli import display
    from relay.console.messages.models import Search

    given = {"q": wanted, "outcome": outcome, "since": since, "until": until, "after": after}
    asked = {name: value for name, value in given.items() if value} | {"limit": limit}
    page = _operate(config, lambda operations: operations.search(Search.model_validate(asked)))
    if as_json:
        return print(page.as_json())
    for m in page.messages:
        route = f"{m.sender} to {_some(m.to, m.recipients)}"
        display.line(f"{m.id}  {_time(m.accepted_at)}  {route}  {m.status}  {m.subject}")
        display.fields(_why(m.cause, m.advice))
    for refused in page.refusals:
        _print_refusal(refused)
    if not page.messages and not page.refusals:
        display.line("no message found" + (" so far" if page.next else ""))
    if page.next:
        display.line(f"more with --after {page.next}")
    if page.refusals_next and outcome != "refused":
        display.line("more refusals with --outcome refused")


@app.command()
def show(
    message_id: MessageId,
    to: Annotated[str, typer.Option(help="Only this recipient.")] = "",
    outcome: Annotated[
        str, typer.Option(help="Only recipients that are delivered, waiting, failed or cancelled.")
    ] = "any",
    limit: Limit = 20,
    after: After = "",
    as_json: JsonOption = False,
    config: ConfigOption = None,
) -> None:
    """Print a message's record, and what happened for each recipient."""
    import json

    from relay.cli import display
    from relay.console.messages.finding import in_words
    from relay.console.messages.models import MessageDetail, RecipientPage, RecipientSearch

    async def both(operations: "MessageOperations") -> tuple[MessageDetail, RecipientPage]:
        given = {"id": message_id, "q": to, "outcome": outcome, "limit": limit, "after": after}
        asked = RecipientSearch.model_validate(given)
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
        "recipients": in_words(message.counts),
    }
    display.fields(facts.items())
    for recipient in page.recipients:
        display.line(f"{recipient.address}: {recipient.status}", "bold")
        display.fields(_history(recipient))
        display.fields(_why(recipient.cause, recipient.advice))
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
    from relay.console.messages.operations import MessageOperations

    async def act() -> Result:
        async with open_store(config) as store:
            return await action(MessageOperations(store, config.numbering.rules, time.time()))

    config = settings(path)
    try:
        return run(act())
    except Refusal as refusal:
        fail(refusal.reason)
    except ValidationError as error:
        fault = error.errors()[0]
        fail(f"{fault['loc'][0]} cannot be used: {fault['msg'].removeprefix('Value error, ')}")


def _print_refusal(refused: "models.RefusedRequest") -> None:
    from relay.cli import display

    words = [f"{refused.interface} {refused.operation}".removeprefix("none ")]
    if sender := refused.sender or refused.login:
        words.append(f"from {sender}" + ("" if refused.sender_proved else " (unproved)"))
    if refused.to:
        whom = "to" if refused.message_id is None else f"of {refused.message_id} for"
        words.append(f"{whom} {_some(refused.to[:3], refused.recipients)}")
    times = f"  {refused.times:,} times" if refused.times > 1 else ""
    display.line(f"refused  {_time(refused.at)}  {' '.join(words)}{times}")
    by = refused.proxylet and f"refused by {refused.proxylet}"
    where = ", ".join(filter(None, (refused.client, refused.path, by)))
    display.fields(_why(refused.cause, refused.advice) + [("client", where)] * bool(where))


def _some(addresses: list[str], count: int) -> str:
    more = count - len(addresses)
    return ", ".join(addresses) + (f" and {more:,} more" if more > 0 else "")


def _why(cause: str, advice: str) -> list[tuple[str, str]]:
    return [(name, text) for name, text in (("why", cause), ("what to do", advice)) if text]


def _history(recipient: "models.Recipient") -> list[tuple[str, str]]:
    lines = []
    for step in recipient.timeline:
        cause = f": {step.cause}" if step.cause not in ("", recipient.cause) else ""
        lines.append((_time(step.at), step.text.lower() + cause))
    for job in recipient.pending:
        failures = f" ({job.failures} failed so far)" if job.failures else ""
        lines.append((_time(job.due), f"to come: {job.text.lower()}{failures}"))
    return lines


def _time(at: float) -> str:
    from relay.cli import display

    return display.header_value("date", int(at))

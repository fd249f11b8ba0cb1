"""A sender's changes to a message that is already accepted."""

import asyncio
import dataclasses
from functools import partial
from typing import Any

from mmscodecs.corrections import with_text_corrected
from mmscodecs.errors import Problem, Refusal
from mmscodecs.operations import Accepted, Cancel, Replace, Submit, Supersede
from proxylets.common import converting, submission
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from store.messages.intake import Source
from store.messages.revisions import Reach


async def replace(services: Services, exchange: Exchange, request: Replace) -> Accepted:
    now, changes = services.clock.now(), dict(request.changes)
    if parts := request.parts:
        services.adapter.check(parts)
        may_convert = changes.get("adaptation_allowed") is True and not changes.get("drm")
        parts = await asyncio.to_thread(with_text_corrected, parts, may_convert)
    if isinstance(date := changes.get("date"), int):
        changes["date"] = submission.believable_date(date, now)
    deliver_at = request.deliver_at.resolve(now) if request.deliver_at else None
    converts = converting.is_wanted(services)
    slow = converts and services.adapter.is_slow(parts or ())
    hold = partial(converting.hold, services, request.message_id) if slow else None
    reach = await services.store.revisions.replace(
        request.message_id, exchange.known_caller().origin, parts, changes, deliver_at, hold
    )
    services.cache.purge(request.message_id, reach.revision, reach.recipients)
    if converts:  # even if it is not slow now, as what it replaced may have been held
        converting.start(services, request.message_id, reach.recipients)
    return _reached(exchange, request.message_id, reach)


async def cancel(services: Services, exchange: Exchange, request: Cancel) -> Accepted:
    caller = exchange.known_caller()
    notified_too = request.extended or bool(caller.vasp and caller.vasp.cancel == "unretrieved")
    reach = await services.store.revisions.cancel(
        request.message_id,
        caller.origin,
        notified_too=notified_too,
        recall=request.extended,
        transaction_id=request.transaction_id,
    )
    if notified_too or reach.reached == reach.recipients:
        services.cache.purge(request.message_id, reach.revision, reach.recipients)
    return _reached(exchange, request.message_id, reach)


async def supersede(services: Services, exchange: Exchange, request: Supersede) -> Accepted:
    """Send a new message, and in the same commit withdraw the old from those who lack it."""
    messages, old_id, caller = services.store.messages, request.message_id, exchange.known_caller()
    revisions = services.store.revisions
    everyone = await revisions.recipients(old_id, caller.origin)
    old = await (messages.describe(old_id) if request.parts else messages.load(old_id))
    if old is None:
        raise Refusal(Problem.TOO_LATE, "the message's content is gone, and none is attached")
    changes: dict[str, Any] = {"date": 0, **request.changes}
    message = dataclasses.replace(
        old.message,
        parts=request.parts or old.message.parts,
        to=old.message.to or tuple(address for address, named_alone in everyone if named_alone),
        replaces=old_id,
        **changes,
    )
    exchange.caller = caller._replace(address=old.message.sender)
    exchange.extra_writes += (
        lambda transaction, _: revisions.supersede(transaction, old_id, len(everyone)),
    )
    submit = Submit(
        message,
        tuple(address for address, _ in everyone),
        request.expiry,
        request.deliver_at,
        transaction_id=request.transaction_id,
    )
    await services.store.deliveries.catch_up()
    source = None if request.parts else Source(old_id, old.revision)
    accepted = await submission.accept(services, exchange, submit, "MM7R", source=source)
    await services.store.bulk.finish(old_id)
    services.cache.purge(old_id, old.revision, len(everyone))
    return accepted


def _reached(exchange: Exchange, message_id: str, reach: Reach) -> Accepted:
    exchange.notes.update(id=message_id, reached=reach.reached)
    some = f"it reached {reach.reached} of {reach.recipients} recipients"
    return Accepted(message_id, some if reach.reached < reach.recipients else "")

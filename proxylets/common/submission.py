"""From a submit, by any interface, to a stored message."""

import asyncio
from collections.abc import Sequence
from functools import partial

from mmscodecs.corrections import corrected
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Part, text_part
from mmscodecs.mm1.fields import V1_2
from mmscodecs.operations import Accepted, Submit
from proxylets.common import addressing, converting
from proxylets.common.repeats import repeat_of
from proxylets.engine.exchange import Exchange
from proxylets.engine.hooks import REFUSER
from proxylets.services.bundle import Services
from proxylets.settings.messages import MessageSettings
from store.messages.deliveries import Event
from store.messages.identifiers import new_message_id
from store.messages.intake import Source, Submission
from store.messages.messages import LARGE
from store.terms import BROADCAST, Interface

_YEAR = 365 * 86_400
_CLOCK_SLACK = 300


async def accept(
    services: Services,
    exchange: Exchange,
    submit: Submit,
    record: str = "",
    events: Sequence[Event] = (),
    source: Source | None = None,
) -> Accepted:
    """Store the message, unless the request repeats one that was stored before."""
    caller, messages = exchange.known_caller(), services.store.messages
    exchange.notes["from"] = caller.address
    asked = (caller, submit, services.settings.messages.repeat_window)
    large = submit.message.size > LARGE or len(submit.recipients) > BROADCAST
    parts = await asyncio.to_thread(_content, submit) if large else _content(submit)
    services.adapter.check(parts)
    repeat = await asyncio.to_thread(repeat_of, *asked) if large else repeat_of(*asked)
    try:
        new = await _worked_out(services, exchange, submit, parts)
        new.repeat, new.record, new.events, new.source = repeat, record, events, source
        slow = services.adapter.is_slow(parts) and converting.is_wanted(services)
        if slow:
            hold = partial(converting.hold, services, new.message.message_id)
            new.extra_writes = (*new.extra_writes, lambda transaction, _: hold(transaction))
        if exchange.last_check:
            await messages.check(new)
            await exchange.last_check(new)
        message_id = await messages.accept(new)
    except Refusal:
        # What would be refused now may have been accepted the first time.
        if repeat and (earlier := await messages.repeated(repeat)):
            return await _as_before(services, exchange, earlier)
        raise
    if message_id != new.message.message_id:
        return await _as_before(services, exchange, message_id)
    if slow:
        converting.start(services, message_id, len(new.recipients))
    exchange.submission = new
    exchange.notes.update(id=message_id, recipients=len(new.recipients), size=new.message.size)
    if not new.unreachable:
        return Accepted(message_id)
    exchange.notes["left_out"] = shortfall = addressing.shortfall(new.unreachable)
    return Accepted(message_id, shortfall)


async def _worked_out(
    services: Services, exchange: Exchange, submit: Submit, parts: tuple[Part, ...]
) -> Submission:
    caller, now = exchange.known_caller(), services.clock.now()
    deliver_at, expires_at = _schedule(submit, now, services.settings.messages)
    audience = await addressing.resolve(services, exchange, submit)
    message = submit.message.changed(
        parts=parts,
        message_id=new_message_id(now),
        sender=caller.address,
        to=audience.to,
        cc=audience.cc,
        date=believable_date(submit.message.date, now),
    )
    return Submission(
        message,
        audience.recipients,
        exchange.interface or Interface.MM1,
        caller.origin,
        deliver_at,
        expires_at,
        mms_version=submit.mms_version or V1_2,
        unreachable=audience.refused,
        billing=submit.billing,
        extra_writes=exchange.extra_writes,
        daily_recipients=caller.vasp.daily_recipients if caller.vasp else None,
    )


async def _as_before(services: Services, exchange: Exchange, message_id: str) -> Accepted:
    """A retry gets the answer that the first try got."""
    exchange.notes.update(repeat=1, id=message_id)
    exchange.notes.pop(REFUSER, None)
    left_out = await services.store.messages.left_out(message_id)
    return Accepted(message_id, addressing.shortfall(left_out))


def believable_date(date: int, now: float) -> int:
    """Handsets sort by this, and senders' clocks are often unset."""
    return date if now - _YEAR < date <= now + _CLOCK_SLACK else int(now)


def _content(submit: Submit) -> tuple[Part, ...]:
    message = submit.message
    if message.parts:
        return corrected(message)
    if not message.subject:
        raise Refusal(Problem.CONTENT_REFUSED, "the message has no content and no subject")
    return (text_part(message.subject),)


def _schedule(submit: Submit, now: float, settings: MessageSettings) -> tuple[float, float]:
    deliver_at = max(submit.deliver_at.resolve(now), now) if submit.deliver_at else now
    if deliver_at > now + _YEAR:
        raise Refusal(Problem.BAD_VALUE, "the delivery time is more than a year away")
    expires_at = submit.expiry.resolve(now) if submit.expiry else None
    # No delay at all, or a date long past, is a sender with no clock or no opinion.
    if expires_at is None or submit.expiry == (0, True) or expires_at < now - settings.max_expiry:
        expires_at = deliver_at + settings.expiry
    if expires_at <= deliver_at:
        before = "the delivery time" if deliver_at > now else "now"
        raise Refusal(Problem.BAD_VALUE, f"the expiry is before {before}")
    return deliver_at, min(expires_at, deliver_at + settings.max_expiry)

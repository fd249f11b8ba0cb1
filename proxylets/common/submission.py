"""From a submit, by any interface, to a stored message."""

import dataclasses
from collections.abc import Sequence

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Part, text_part
from mmscodecs.mm1.fields import V1_2
from mmscodecs.operations import Accepted, Submit
from proxylets.common import addressing
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from proxylets.settings.messages import MessageSettings
from store.messages.deliveries import Event
from store.messages.identifiers import new_message_id
from store.messages.intake import Submission
from store.terms import Interface

_YEAR = 365 * 86_400
_CLOCK_SLACK = 300


async def accept(
    services: Services,
    exchange: Exchange,
    submit: Submit,
    record: str = "",
    events: Sequence[Event] = (),
) -> Accepted:
    caller, now = exchange.known_caller(), services.clock.now()
    exchange.notes["from"] = caller.address
    parts = _content(submit)
    services.adapter.check(parts)
    deliver_at, expires_at = _schedule(submit, now, services.settings.messages)
    audience = await addressing.resolve(services, exchange, submit)
    message = dataclasses.replace(
        submit.message,
        parts=parts,
        message_id=new_message_id(now),
        sender=caller.address,
        to=audience.to,
        cc=audience.cc,
        date=believable_date(submit.message.date, now),
    )
    submission = Submission(
        message,
        audience.recipients,
        exchange.interface or Interface.MM1,
        caller.origin,
        deliver_at,
        expires_at,
        mms_version=submit.mms_version or V1_2,
        # A handset's user sees no Response-Text, so a report has to tell them.
        unreachable=list(audience.refused) if submit.mms_version else (),
        billing=submit.billing,
        record=record,
        events=events,
        extra_writes=exchange.extra_writes,
        transaction_id=submit.transaction_id,
        repeat_window=services.settings.messages.repeat_window,
        daily_recipients=caller.vasp.daily_recipients if caller.vasp else None,
    )
    message_id = await services.store.messages.accept(submission)
    if message_id == message.message_id:
        exchange.submission = submission
    else:
        exchange.notes["repeat"] = 1
    exchange.notes.update(id=message_id, recipients=len(audience.recipients), size=message.size)
    if audience.refused:
        exchange.notes["left_out"] = audience.shortfall
    return Accepted(message_id, audience.shortfall)


def believable_date(date: int, now: float) -> int:
    """Handsets sort by this, and senders' clocks are often unset."""
    return date if now - _YEAR < date <= now + _CLOCK_SLACK else int(now)


def _content(submit: Submit) -> tuple[Part, ...]:
    message = submit.message
    if message.parts:
        return message.parts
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

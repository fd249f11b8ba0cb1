"""What a request would cost its sender, as a prepaid service is told it."""

import asyncio
import secrets
from collections.abc import Sequence
from hashlib import sha256
from typing import NamedTuple

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Part
from mmscodecs.operations import Forward, Submit, Supersede
from proxylets.common import addressing
from proxylets.common.lookup import find_available, gone
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from store.messages.content import pack_parts
from store.messages.identifiers import token_in
from store.messages.messages import LARGE

Chargeable = Submit | Forward | Supersede


class _Sending(NamedTuple):
    recipients: list[str]
    parts: Sequence[Part]
    subject: object
    earlier: str = ""
    """The Message-ID of what is forwarded or superseded."""


async def describe(
    services: Services, exchange: Exchange, request: Chargeable
) -> dict[str, object]:
    """It raises the refusals that it can foresee, so that nobody pays for those."""
    caller = exchange.known_caller()
    sending = await _sending(services, exchange, request)
    asked = request.submit if isinstance(request, Forward) else request
    size = sum(len(part.data) for part in sending.parts)
    # Without a transaction id the relay sees no repeats, so each attempt is a new message.
    who = (caller.origin, caller.address, asked.transaction_id or secrets.token_hex())
    key = await asyncio.to_thread(_key, who, sending) if size > LARGE else _key(who, sending)
    return {
        "operation": type(request).__name__.lower(),
        "interface": exchange.interface.name if exchange.interface else None,
        "sender": caller.address,
        "origin": caller.origin,
        "vasp": caller.vasp.id if caller.vasp else None,
        "recipients": sending.recipients,
        "size": size,
        "transaction_id": asked.transaction_id,
        "idempotency_key": key,
        "repeat_window": services.settings.messages.repeat_window,
        "billing": asked.billing if isinstance(asked, Submit) else {},
    }


async def _sending(services: Services, exchange: Exchange, request: Chargeable) -> _Sending:
    caller = exchange.known_caller()
    if isinstance(request, Supersede):
        old = request.message_id
        everyone = await services.store.revisions.recipients(old, caller.origin)
        services.adapter.check(request.parts or ())
        stored = None if request.parts else await services.store.messages.load(old)
        if not (parts := stored.message.parts if stored else request.parts):
            raise Refusal(Problem.TOO_LATE, "no content is attached, and the old content is gone")
        return _Sending([to for to, _ in everyone], parts, request.changes.get("subject"), old)
    if isinstance(request, Forward):
        delivery = await find_available(services, token_in(request.location))
        if delivery.recipient != caller.address:
            raise Refusal(Problem.NOT_YOURS, f"the message is not for {caller.address}")
        if not (stored := await services.store.messages.load(delivery.message_id)):
            raise gone()
        submit, message, earlier = request.submit, stored.message, delivery.message_id
    else:
        submit, message, earlier = request, request.message, ""
        services.adapter.check(message.parts)
    audience = await addressing.resolve(services, exchange, submit)
    recipients = [recipient.address for recipient in audience.recipients]
    return _Sending(recipients, message.parts, message.subject, earlier)


def _key(who: tuple[str, ...], sending: _Sending) -> str:
    """Handsets reuse transaction ids, so the content and the recipients count too."""
    digest = sha256(ascii((who, sending.recipients, sending.subject, sending.earlier)).encode())
    digest.update(pack_parts(tuple(sending.parts)))
    return digest.hexdigest()

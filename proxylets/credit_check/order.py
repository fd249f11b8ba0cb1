"""What a message would cost its sender, as a prepaid service is told it."""

import secrets
from hashlib import sha256

from mmscodecs.operations import Forward, Submit, Supersede
from proxylets.engine.exchange import Caller
from proxylets.services.bundle import Services
from store.messages.intake import Submission

Chargeable = Submit | Forward | Supersede


async def describe(
    services: Services, caller: Caller, request: Chargeable, new: Submission
) -> dict[str, object]:
    return {
        "operation": type(request).__name__.lower(),
        "interface": new.interface.name,
        "sender": caller.address,
        "origin": caller.origin,
        "vasp": caller.vasp.id if caller.vasp else None,
        "recipients": [recipient.address for recipient in new.recipients],
        "size": new.message.size,
        "transaction_id": (
            request.submit if isinstance(request, Forward) else request
        ).transaction_id,
        "idempotency_key": await _key(services, new),
        "repeat_window": services.settings.messages.repeat_window,
        "billing": new.billing,
    }


async def _key(services: Services, new: Submission) -> str:
    """The same for two requests just when the relay takes the second for a retry."""
    if new.repeat is None:
        return secrets.token_hex(32)
    earlier = await services.store.messages.earlier_with(new.repeat)
    return sha256(f"{new.repeat.key} {earlier}".encode()).hexdigest()

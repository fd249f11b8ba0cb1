"""The routes for messages and their recipients."""

from relay.console import models
from relay.console.operations import MessageOperations
from relay.console.route import Call


def operations(call: Call) -> MessageOperations:
    services = call.relay.services
    return MessageOperations(
        services.store, call.relay.config.numbering.rules, services.clock.now()
    )


async def search(call: Call, asked: models.Search) -> models.MessagePage:
    """Find messages, newest first."""
    return await operations(call).search(asked)


async def show(call: Call, asked: models.OfMessage) -> models.MessageDetail:
    """One message, and how many recipients are in each state."""
    return await operations(call).show(asked.id)


async def recipients(call: Call, asked: models.RecipientSearch) -> models.RecipientPage:
    """A message's recipients, each with a timeline."""
    return await operations(call).recipients(asked)


async def resend(call: Call, asked: models.OfMessage) -> models.Reached:
    """Notify again those who are still waiting, with no second charge."""
    reached = await operations(call).resend(asked.id)
    call.log("admin_resend", id=asked.id, recipients=reached.recipients)
    return reached


async def cancel(call: Call, asked: models.OfMessage) -> models.Reached:
    """Withdraw a message from those who are still waiting."""
    reached = await operations(call).cancel(asked.id)
    call.log("admin_cancel", id=asked.id, recipients=reached.recipients)
    return reached

"""The routes for messages and their recipients."""

from relay.console.messages import models
from relay.console.messages.operations import MessageOperations
from relay.console.route import Call


def operations(call: Call) -> MessageOperations:
    services, numbering = call.relay.services, call.relay.config.numbering.rules
    return MessageOperations(services.store, numbering, services.clock.now())


async def search(call: Call, asked: models.Search) -> models.MessagePage:
    """Find messages, and the refusals that match too, newest first."""
    return await operations(call).search(asked)


async def refusals(call: Call, asked: models.RefusalSearch) -> models.RefusalPage:
    """Find the requests that were refused in the last week, newest first."""
    return await operations(call).refusals(asked)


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

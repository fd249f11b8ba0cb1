"""A handset's word that a message was read, passed on in a form that its sender understands."""

from hashlib import sha256

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, text_part
from mmscodecs.mm1.fields import V1_0
from mmscodecs.operations import Accepted, ReadReport
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from store.messages.deliveries import Event
from store.messages.intake import Recipient, Submission
from store.messages.ledger import Ledger
from store.terms import HANDSET, Interface


async def report(services: Services, exchange: Exchange, request: ReadReport) -> Accepted:
    reader = exchange.known_caller().address
    delivery = await services.store.deliveries.find_for(request.message_id, reader)
    if not delivery:
        raise Refusal(Problem.NOT_FOUND, f"{reader} was sent no such message")
    exchange.notes.update(id=delivery.message_id, to=reader, status=request.status)
    await record(services, delivery.token, reader, request)
    return Accepted()


async def record(services: Services, token: str, reader: str, said: ReadReport) -> None:
    stored = await services.store.messages.describe(said.message_id)
    # MMS 1.0 has no read report PDU: its handsets expect an ordinary message.
    as_message = stored and stored.origin == HANDSET and stored.mms_version == V1_0
    read = Event(token, services.clock.now(), Ledger.read, (said.status, not as_message))
    if stored and as_message and stored.message.read_report:
        await _send_as_message(services, stored.message, reader, said.status, read)
    else:
        await services.store.deliveries.record(read)


async def _send_as_message(
    services: Services, of: Message, reader: str, status: str, read: Event
) -> None:
    message_id = f"{of.message_id}-{sha256(reader.encode()).hexdigest()[:8]}"
    if await services.store.messages.describe(message_id):
        return
    outcome = "was read" if status == "read" else "was deleted unread"
    message = Message(
        (text_part(f"Your message to {reader} {outcome}."),),
        message_id,
        sender=reader,
        to=(of.sender,),
        subject=f"{status.title()}: {of.subject}".removesuffix(": "),
        date=int(read.at),
        message_class="auto",
    )
    expires_at = read.at + services.settings.messages.expiry
    recipients = [Recipient(of.sender, HANDSET)]
    report = Submission(
        message,
        recipients,
        Interface.MM1,
        origin=HANDSET,
        deliver_at=read.at,
        expires_at=expires_at,
        record="O1R",
        events=[read],
    )
    try:
        await services.store.messages.accept(report)
    except Exception:
        # A repeat of the handset's report may have taken the Message-ID meanwhile.
        if not await services.store.messages.describe(message_id):
            raise

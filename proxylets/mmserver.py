"""Carries requests out against the store."""

import asyncio
import dataclasses
from hashlib import sha256

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, text_part
from mmscodecs.mm1.fields import V1_0
from mmscodecs.operations import (
    Accepted,
    Acknowledge,
    Cancel,
    Forward,
    ReadReport,
    Replace,
    Retrieve,
    Submit,
    Supersede,
)
from proxylets import revising, submission
from proxylets.exchange import Caller, Exchange
from proxylets.lookup import find_available, find_retrieval, gone, record_when_sent
from proxylets.proxylet import PROCEED, RESPOND, Proxylet, Services, Verdict
from store import terms
from store.deliveries import Delivery, Event
from store.identifiers import token_in
from store.intake import Recipient, Submission
from store.ledger import Ledger
from store.messages import LARGE, Stored
from store.terms import HANDSET, Interface

_FORWARD_LOCK = "application/vnd.oma.drm.message"


class MmServer(Proxylet):
    def __init__(self, services: Services, options: None = None) -> None:
        super().__init__(services, options)
        self._store = services.store
        self._loading: dict[tuple[str, int], asyncio.Future[Stored | None]] = {}

    async def on_request(self, exchange: Exchange) -> Verdict:
        match request := exchange.request:
            case Retrieve():
                exchange.reply = await self._retrieve(exchange, request)
            case Acknowledge():
                exchange.reply = await self._acknowledge(exchange, request)
            case Submit():
                exchange.reply = await submission.accept(self.services, exchange, request)
            case Forward():
                exchange.reply = await self._forward(exchange, request)
            case ReadReport():
                exchange.reply = await self._report_read(exchange, request)
            case Replace():
                exchange.reply = await revising.replace(self.services, exchange, request)
            case Cancel():
                exchange.reply = await revising.cancel(self.services, exchange, request)
            case Supersede():
                exchange.reply = await revising.supersede(self.services, exchange, request)
            case _:
                return PROCEED
        return RESPOND

    async def _retrieve(self, exchange: Exchange, request: Retrieve) -> Message:
        retrieval = await find_retrieval(self.services, exchange, request.token)
        delivery = retrieval.delivery
        stored = await self._load(delivery)
        if stored.revision != delivery.revision:
            # Replaced since the look-up: the copy must be cached under what it was made from.
            retrieval.delivery = delivery._replace(revision=stored.revision)
        retrieval.original = stored.message
        record_when_sent(self.services, exchange, delivery)
        return stored.message

    async def _load(self, delivery: Delivery) -> Stored:
        """Those who load a large message together share one copy of it."""
        key, load = (delivery.message_id, delivery.revision), self._store.messages.load
        if delivery.size <= LARGE:
            stored = await load(delivery.message_id, delivery.size, delivery.revision)
        else:
            if key not in self._loading:
                self._loading[key] = asyncio.ensure_future(load(delivery.message_id))
                self._loading[key].add_done_callback(lambda _: self._loading.pop(key))
            stored = await asyncio.shield(self._loading[key])
        if stored is None:
            raise gone()
        return stored

    async def _acknowledge(self, exchange: Exchange, request: Acknowledge) -> Accepted:
        delivery = await self._store.deliveries.find(request.token)
        if delivery is None:
            raise Refusal(Problem.NOT_FOUND, "the transaction id is not one of ours")
        if exchange.caller:
            _check_recipient(exchange.caller, delivery)
        exchange.notes.update(id=delivery.message_id, to=delivery.recipient, status=request.status)
        await self._store.deliveries.answered(
            request.token, request.status, request.report_allowed, request.answers_notification
        )
        return Accepted()

    async def _forward(self, exchange: Exchange, request: Forward) -> Accepted:
        delivery = await find_available(self.services, token_in(request.location))
        _check_recipient(exchange.known_caller(), delivery)
        original = (await self._load(delivery)).message
        locked = any(part.content_type == _FORWARD_LOCK for part in original.parts)
        if not original.distributable or original.drm or locked:
            raise Refusal(Problem.DENIED, "the sender does not allow this message to be passed on")
        options, earlier = request.submit.message, original.forwarded_from
        if original.visible_sender:
            earlier = (*earlier[-9:], (original.visible_sender, original.date))
        message = dataclasses.replace(
            options,
            parts=original.parts,
            subject=original.subject,
            message_class=original.message_class,
            priority=original.priority,
            adaptation_allowed=original.adaptation_allowed,
            forwarded_from=earlier,
        )
        now = self.services.clock.now()
        forwarded = Event(delivery.token, now, Ledger.settle, (terms.FORWARDED,))
        submit = dataclasses.replace(request.submit, message=message)
        return await submission.accept(self.services, exchange, submit, "F", [forwarded])

    async def _report_read(self, exchange: Exchange, request: ReadReport) -> Accepted:
        reader, now = exchange.known_caller().address, self.services.clock.now()
        delivery = await self._store.deliveries.find_for(request.message_id, reader)
        stored = delivery and await self._store.messages.describe(request.message_id)
        if not delivery or not stored:
            raise Refusal(Problem.NOT_FOUND, f"{reader} was sent no such message")
        exchange.notes.update(id=delivery.message_id, to=reader, status=request.status)
        # MMS 1.0 has no read report PDU: its handsets expect an ordinary message.
        as_message = stored.origin == HANDSET and stored.mms_version == V1_0
        read = Event(delivery.token, now, Ledger.read, (request.status, not as_message))
        if as_message and stored.message.read_report:
            await self._send_read_message(stored.message, reader, request.status, read)
        else:
            await self._store.deliveries.record(read)
        return Accepted()

    async def _send_read_message(self, of: Message, reader: str, status: str, read: Event) -> None:
        message_id = f"{of.message_id}-{sha256(reader.encode()).hexdigest()[:8]}"
        if await self._store.messages.describe(message_id):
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
        expires_at = read.at + self.services.settings.messages.expiry
        recipients = [Recipient(of.sender, HANDSET)]
        report = Submission(
            *(message, recipients, Interface.MM1, HANDSET, read.at, expires_at),
            record="O1R",
            events=[read],
        )
        try:
            await self._store.messages.accept(report)
        except Exception:
            # A repeat of the handset's report may have taken the Message-ID meanwhile.
            if not await self._store.messages.describe(message_id):
                raise


def _check_recipient(caller: Caller, delivery: Delivery) -> None:
    if caller.address != delivery.recipient:
        raise Refusal(Problem.NOT_YOURS, f"the message is not for {caller.address}")

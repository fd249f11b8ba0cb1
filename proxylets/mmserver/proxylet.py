"""Carries requests out against the store."""

import dataclasses
from collections.abc import Sequence
from typing import cast

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.operations import (
    Accepted,
    Acknowledge,
    Cancel,
    CancelAnswer,
    Forward,
    MmboxDelete,
    MmboxStore,
    MmboxUpload,
    MmboxView,
    ReadReport,
    Replace,
    Retrieve,
    Submit,
    Supersede,
)
from proxylets.common import read_reports, submission
from proxylets.common.lookup import (
    Loader,
    check_recipient,
    find_available,
    find_retrieval,
    record_when_sent,
)
from proxylets.engine import hooks
from proxylets.engine.exchange import Exchange
from proxylets.engine.proxylet import PROCEED, RESPOND, Proxylet, Verdict
from proxylets.mmserver import revising
from proxylets.mmserver.mmbox import MmboxService
from proxylets.services.bundle import Services
from store import terms
from store.messages.deliveries import Event
from store.messages.identifiers import token_in
from store.messages.intake import Source
from store.messages.ledger import Ledger
from store.messages.mmbox import UPLOADED

_NOTED = Accepted()
_FORWARD_LOCK = "application/vnd.oma.drm.message"


class MmServer(Proxylet):
    """Stores, fetches, acknowledges, forwards, replaces and cancels messages."""

    def __init__(self, services: Services, options: None = None) -> None:
        super().__init__(services, options)
        self._store = services.store
        self._loader = Loader(services.store.messages)
        self._mmbox = MmboxService(services, self._loader)

    async def on_request(self, exchange: Exchange) -> Verdict:
        match request := exchange.request:
            case Retrieve():
                exchange.reply = await self._retrieve(exchange, request)
            case Acknowledge():
                exchange.reply = await self._acknowledge(exchange, request)
            case Submit():
                if exchange.fetch_content:
                    await hooks.complete(exchange)
                exchange.reply = await self._submit(exchange, cast(Submit, exchange.request))
            case Forward():
                exchange.reply = await self._forward(exchange, request)
            case ReadReport():
                exchange.reply = await read_reports.report(self.services, exchange, request)
            case Replace():
                exchange.reply = await revising.replace(self.services, exchange, request)
            case Cancel():
                exchange.reply = await revising.cancel(self.services, exchange, request)
            case Supersede():
                exchange.reply = await revising.supersede(self.services, exchange, request)
            case MmboxStore() | MmboxUpload() | MmboxView() | MmboxDelete():
                exchange.reply = await self._mmbox.answer(exchange, request)
            case CancelAnswer():
                exchange.reply = Accepted()
            case _:
                return PROCEED
        return RESPOND

    async def _submit(
        self,
        exchange: Exchange,
        submit: Submit,
        record: str = "",
        events: Sequence[Event] = (),
        source: Source | None = None,
    ) -> Accepted:
        if submit.filing:
            self._mmbox.keep_sent_copy(exchange, submit, submit.filing)
        accepted = await submission.accept(self.services, exchange, submit, record, events, source)
        if submit.filing:
            stored = await self._mmbox.sent_copy(exchange, accepted.message_id, submit.filing)
            return dataclasses.replace(accepted, stored=stored)
        return accepted

    async def _retrieve(self, exchange: Exchange, request: Retrieve) -> Message:
        retrieval = await find_retrieval(self.services, exchange, request.token)
        delivery = retrieval.delivery
        stored = await self._loader.load(delivery)
        if stored.revision != delivery.revision:
            # Replaced since the look-up: the copy must be cached under what it was made from.
            retrieval.delivery = delivery._replace(revision=stored.revision)
        retrieval.original = stored.message
        record_when_sent(self.services, exchange, delivery)
        return stored.message

    async def _acknowledge(self, exchange: Exchange, request: Acknowledge) -> Accepted:
        by = exchange.caller.address if exchange.caller else ""
        delivery = await self._store.deliveries.answered(
            request.token, request.status, request.report_allowed, request.answers_notification, by
        )
        if delivery is None or delivery.route != terms.HANDSET:
            raise Refusal(Problem.NOT_FOUND, "the transaction id is not one of ours")
        if by and by != delivery.recipient:
            raise Refusal(Problem.NOT_YOURS, f"the message is not for {by}")
        exchange.notes.update(id=delivery.message_id, to=delivery.recipient, status=request.status)
        return _NOTED

    async def _forward(self, exchange: Exchange, request: Forward) -> Accepted:
        delivery = await find_available(self.services, token_in(request.location))
        check_recipient(exchange.known_caller(), delivery)
        original, revision, *_ = await self._loader.load(delivery)
        locked = any(part.content_type == _FORWARD_LOCK for part in original.parts)
        if not original.distributable or original.drm or locked:
            raise Refusal(Problem.DENIED, "the sender does not allow this message to be passed on")
        options, earlier = request.submit.message, original.forwarded_from
        if original.visible_sender and delivery.state != UPLOADED:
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
        forwarded = Event(delivery.token, now, Ledger.received, (terms.FORWARDED,))
        submit = dataclasses.replace(request.submit, message=message)
        source = Source(delivery.message_id, revision, delivery.token)
        return await self._submit(exchange, submit, "F", [forwarded], source)

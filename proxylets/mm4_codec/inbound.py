"""One mail from a peer: what it asks, and the responses that it is owed."""

import asyncio
import re
from collections.abc import Sequence
from dataclasses import replace

from mmscodecs.errors import Problem, Refusal, corrupt, excerpt
from mmscodecs.mm4 import fields, reading, writing
from mmscodecs.operations import ReadReport, Submit
from proxylets.common import read_reports
from proxylets.engine.exchange import Caller, Exchange, MailEnvelope
from proxylets.mm4_codec.addresses import address_of, recipient_of, vasp_addresses
from proxylets.services.bundle import Services
from proxylets.settings.peers import Peer
from store import terms
from store.database.interface import Transaction
from store.messages.deliveries import Event
from store.messages.intake import Submission
from store.messages.ledger import Ledger
from store.messages.sending.peer_mails import Mail, new_mail_id
from store.messages.sending.peering import Answer

_UNREACHABLE = (fields.ADDRESS_UNRESOLVED.lower(), fields.NETWORK_PROBLEM.lower())
_NATIONAL = re.compile(r'"?0*([0-9]{7,15})(?:/TYPE=PLMN)?"?(?:@.*)?', re.IGNORECASE)


class Inbound:
    """Acts on one mail from a peer that has been proved."""

    def __init__(
        self, services: Services, peer: Peer, envelope: MailEnvelope, mail: reading.Mail
    ) -> None:
        self.mail = mail
        self._services, self._peer, self._envelope = services, peer, envelope
        self._settings = services.settings
        self._peering = services.store.peering
        self._received_before: set[str] = set()

    async def forward(self, exchange: Exchange) -> None:
        """Make the exchange a submit, for those recipients who have not had the message."""
        self._received_before = await self._peering.received_for(
            self._peer.route, self.mail.message_id
        )
        fresh = [to for to in self._recipients() if to not in self._received_before]
        if not fresh:
            exchange.notes["repeat"] = 1
            return await self._peering.respond(self._responses(fields.OK))
        exchange.caller = Caller(await self._sender(), self._peer.route)
        exchange.request = await asyncio.to_thread(self._submit, fresh)
        exchange.extra_writes += (self._acknowledge,)

    async def report(self, exchange: Exchange) -> None:
        mail, now = self.mail, self._services.clock.now()
        is_delivery = mail.kind == fields.DELIVERY_REPORT
        status = mail.delivery_status() if is_delivery else mail.read_status()
        recipient, token = await self._subject_of_report()
        exchange.notes.update(to=recipient, status=mail.written_status)
        relay = not mail.says("forward-to-originator-ua", "no")
        event = Event(token, now, Ledger.peer_has_it)
        if status is None or status == terms.DEFERRED:
            pass  # it is no outcome, so the sender is not told
        elif is_delivery:
            arrived = status in (terms.RETRIEVED, terms.FORWARDED)
            cause = "" if arrived else f"the peer reported {mail.explanation()}"
            event = Event(token, now, Ledger.peer_delivered, (status, relay, cause))
        else:
            await self._peering.heard(mail.message_id, event, ())
            event = Event(token, now, Ledger.read, (status, False))
            if relay:
                said = ReadReport(mail.message_id, status)
                await read_reports.record(self._services, token, recipient, said)
        await self._peering.heard(mail.message_id, event, self._responses(fields.OK))

    async def response(self, exchange: Exchange) -> None:
        mail, route = self.mail, self._peer.route
        exchange.notes["status"] = mail.written_status
        written = mail.addresses("x-mms-request-recipients")
        covered = [await self._recipient_meant(address) for address in written]
        answer = _answer_in(mail)
        if await self._peering.answered(route, mail.transaction_id, covered, answer):
            return
        exchange.notes["awaited"] = 0
        if answer.outcome and mail.kind == fields.FORWARD:
            # A refusal that nobody asked for, or that follows an Ok, is as good as a report.
            only = await self._peering.only_recipient(route, mail.message_id)
            for recipient in covered or [only or ""]:
                if token := await self._peering.token_of(route, mail.message_id, recipient):
                    now, outcome = self._services.clock.now(), (answer.outcome, answer.cause)
                    event = Event(token, now, Ledger.conclude, outcome)
                    await self._peering.heard(mail.message_id, event, ())

    async def _subject_of_report(self) -> tuple[str, str]:
        """The recipient whom a report is about, and their delivery's token.

        From should name them. Some relays put their own name there, or the message's sender.
        """
        route, message_id = self._peer.route, self.mail.message_id
        author = (*self.mail.addresses("from"), "")[0]
        named = address_of(self._settings, author) or ""
        candidates = [await self._recipient_meant(author)]
        is_number = self._settings.numbering.rules.is_number
        # Another number in From is a word on someone else, however few the recipients are.
        if not is_number(named) or named in self._recipients():
            for written in (self._envelope.sender, *self.mail.addresses("to")[:1]):
                candidates.append(await self._recipient_meant(written))
            candidates.append(await self._peering.only_recipient(route, message_id) or "")
        for recipient in candidates:
            if token := await self._peering.token_of(route, message_id, recipient):
                return recipient, token
        reason = f"From names no recipient for whom you were sent the message {excerpt(message_id)}"
        raise Refusal(Problem.NOT_FOUND, reason)

    async def _recipient_meant(self, written: str) -> str:
        """A peer may write one of our message's recipients in its own country's national form."""
        if national := _NATIONAL.fullmatch(written.rpartition("<")[2].strip("> ")):
            route, message_id = self._peer.route, self.mail.message_id
            if found := await self._peering.only_recipient(route, message_id, national[1]):
                return found
        return recipient_of(self._settings, written)

    def _submit(self, recipients: Sequence[str]) -> Submit:
        """A reply goes to those in To and Cc, so their numbers must not pass for mailboxes."""
        submit = self.mail.submit(recipients, self._settings.limits.content)
        message, normal = submit.message, self._normal
        earlier = tuple((normal(sender), at) for sender, at in message.forwarded_from)
        to, cc = tuple(map(normal, message.to)), tuple(map(normal, message.cc))
        return replace(submit, message=replace(message, to=to, cc=cc, forwarded_from=earlier))

    async def refuse(self, refusal: Refusal) -> None:
        await self._peering.respond(self._outcomes(set(), refusal))

    async def _acknowledge(self, transaction: Transaction, submission: Submission) -> None:
        await self._peering.note_receipt(transaction, submission, self.mail.message_id)
        accepted = {recipient.address for recipient in submission.recipients}
        left_out = Refusal(Problem.BAD_ADDRESS, "no subscriber of this network")
        for response in self._outcomes(accepted, left_out):
            await self._peering.mails.add(transaction, response)

    def _outcomes(self, accepted: set[str], refusal: Refusal) -> list[Mail]:
        """Ok for those who have the message, and the refusal for the others."""
        everyone, served = self._recipients(), accepted | self._received_before
        good = [to for to in everyone if to in served]
        bad = [to for to in everyone if to not in served]
        error = (fields.status_for(refusal.problem), refusal.reason)
        if good and bad:
            return self._responses(fields.OK, "", good) + self._responses(*error, bad)
        return self._responses(fields.OK) if good else self._responses(*error)

    def _responses(self, status: str, reason: str = "", covered: Sequence[str] = ()) -> list[Mail]:
        if not self.mail.wants_response:
            return []
        assert self._settings.smtp
        origin = writing.Origin(self._settings.smtp.domain, new_mail_id())
        now, to = self._services.clock.now(), self._reply_mailbox()
        response = Mail(
            id=origin.mail_id,
            route=self._peer.route,
            kind=terms.RESPONSE,
            message_id=self.mail.message_id,
            sender=fields.system_mailbox(origin.domain),
            recipients={to: ""},
            expires_at=now + terms.REPORT_LIFE,
            data=writing.response(origin, self.mail, to, now, status, reason, covered),
        )
        return [response]

    def _reply_mailbox(self) -> str:
        system, sender = self.mail.header("x-mms-originator-system"), self.mail.header("sender")
        choices = (system, sender) if self.mail.kind == fields.FORWARD else (sender, system)
        mailboxes = map(reading.mailbox_in, (*choices, self._envelope.sender))
        return next(filter(None, mailboxes), fields.system_mailbox(self._peer.domain))

    def _recipients(self) -> list[str]:
        written = self._envelope.recipients
        return list(dict.fromkeys(recipient_of(self._settings, to) for to in written))

    def _normal(self, written: str) -> str:
        return address_of(self._settings, written) or written

    async def _sender(self) -> str:
        authors = self.mail.addresses("from")
        if not (authors and (sender := address_of(self._settings, authors[0]))):
            raise corrupt(f"From {excerpt(self.mail.header('from'))} is no address")
        ours = sender.lower() in vasp_addresses(self._settings)
        if ours or await self._services.router.route(sender) == terms.HANDSET:
            raise Refusal(Problem.BAD_ADDRESS, f"the sender {sender} belongs to this network")
        return sender


def _answer_in(response: reading.Mail) -> Answer:
    written = response.written_status
    if (status := written.lower()) == fields.OK.lower():
        return Answer(written)
    cause = f"the peer answered {response.explanation()}"
    if status.startswith("error-transient"):
        return Answer(written, cause=cause)
    return Answer(written, terms.UNREACHABLE if status in _UNREACHABLE else terms.REJECTED, cause)

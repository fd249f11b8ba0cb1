"""One mail from a peer: what it asks, and the responses that it is owed."""

import asyncio
import secrets
from collections.abc import Sequence

from mmscodecs.errors import Problem, Refusal, corrupt, excerpt
from mmscodecs.mm4 import fields, reading, writing
from mmscodecs.operations import ReadReport
from proxylets.common import read_reports
from proxylets.common.addressing import normalise
from proxylets.engine.exchange import Caller, Exchange, MailEnvelope
from proxylets.services.bundle import Services
from proxylets.settings.peers import Peer
from proxylets.settings.root import Settings
from store import terms
from store.database.interface import Transaction
from store.messages.deliveries import Event
from store.messages.intake import Submission
from store.messages.ledger import Ledger
from store.messages.peer_mails import Mail

_UNREACHABLE = (fields.ADDRESS_UNRESOLVED.lower(), fields.NETWORK_PROBLEM.lower())


class Inbound:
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
        limits = self._settings.limits.content
        exchange.request = await asyncio.to_thread(self.mail.submit, fresh, limits)
        exchange.extra_writes += (self._acknowledge,)

    async def report(self) -> None:
        route, now = self._peer.route, self._services.clock.now()
        named = (*self.mail.addresses("from")[:1], self._envelope.sender)
        delivery = self.mail.kind == fields.DELIVERY_REPORT
        status = self.mail.delivery_status() if delivery else self.mail.read_status()
        for recipient in self._normal(named)[:1]:
            if token := await self._peering.token_of(route, self.mail.message_id, recipient):
                break
        else:
            reason = (
                f"no message {excerpt(self.mail.message_id)} was sent to you for that recipient"
            )
            raise Refusal(Problem.NOT_FOUND, reason)
        if status == terms.REJECTED and self.mail.says(
            "mm-status-extension", "rejection-by-other-rs"
        ):
            status = terms.UNREACHABLE
        relay = not self.mail.says("forward-to-originator-ua", "no")
        if relay and not delivery:
            said = ReadReport(self.mail.message_id, status)
            await read_reports.record(self._services, token, recipient, said)
            return await self._peering.respond(self._responses(fields.OK))
        event = Event(
            token, now, Ledger.peer_delivered if delivery else Ledger.read, (status, relay)
        )
        # A deferral is no outcome, and the sender gets only one report.
        events = [] if status == terms.DEFERRED else [event]
        await self._peering.respond(self._responses(fields.OK), events)

    async def response(self) -> None:
        status, outcome = self.mail.field("request-status-code")[:80], None
        if status.lower() != fields.OK.lower():
            outcome = terms.UNREACHABLE if status.lower() in _UNREACHABLE else terms.REJECTED
        written = self.mail.addresses("x-mms-request-recipients")
        covered = [normalise(self._settings, _without_domain(w)) or w for w in written]
        await self._peering.answered(
            self._peer.route, self.mail.transaction_id, covered, status, outcome
        )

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
        origin = writing.Origin(self._settings.smtp.domain, secrets.token_hex(12))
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
        return list(dict.fromkeys(normalise(self._settings, to) or to for to in written))

    def _normal(self, written: Sequence[str]) -> list[str]:
        """A number at the peer's own domain is that number."""
        suffix = f"@{self._peer.domain.lower()}"
        found = filter(None, (normalise(self._settings, address) for address in written))
        return [
            normalise(self._settings, bare) or address
            if (bare := address.removesuffix(suffix)).lstrip("+").isdigit()
            else address
            for address in found
        ]

    async def _sender(self) -> str:
        senders = self._normal(self.mail.addresses("from")[:1])
        if not senders:
            raise corrupt(f"From {excerpt(self.mail.header('from'))} is no address")
        sender = senders[0]
        ours = sender.lower() in vasp_addresses(self._settings)
        if ours or await self._services.router.route(sender) == terms.HANDSET:
            raise Refusal(Problem.BAD_ADDRESS, f"the sender {sender} belongs to this network")
        return sender


def _without_domain(address: str) -> str:
    return address.strip("<>").partition("@")[0]


def vasp_addresses(settings: Settings) -> set[str]:
    """In lower case. `*` is among them if a VASP may send as anyone."""
    written = (address for vasp in settings.vasps for address in (vasp.address, *vasp.senders))
    return {(normalise(settings, address) or address).lower() for address in written}

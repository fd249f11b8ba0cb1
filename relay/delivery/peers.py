"""Messages, reports and responses for another operator's relay, over MM4."""

import asyncio
from collections.abc import Mapping
from dataclasses import replace
from weakref import WeakValueDictionary

from mmscodecs.mm4 import fields, writing
from proxylets.services.bundle import Services
from proxylets.settings.peers import Peer
from relay.delivery.link import (
    Held,
    Link,
    LinkDown,
    NoConnection,
    Outcome,
    RefusesAll,
    TryLater,
    Undeliverable,
    Unsendable,
    headers_of,
)
from relay.delivery.smtp import MailIsFull, SmtpPeer
from store import terms
from store.messages.sending.peer_mails import Mail, Setback, new_mail_id
from store.messages.sending.queues import Job

_WINDOW = 4
_LONGEST_WAIT = 900
_REPORTS = (terms.DELIVERY_REPORT, terms.READ_REPORT)


def peer_links(services: Services) -> list[Link]:
    smtp = services.settings.smtp
    return [PeerLink(services, p, smtp.domain) for p in services.settings.peers] if smtp else []


class PeerLink(Link):
    """One peer's SMTP server. A mail serves several jobs, so it writes their results itself."""

    def __init__(self, services: Services, peer: Peer, own_domain: str) -> None:
        super().__init__(peer.route, _WINDOW)
        self._peer, self._own_domain = peer, own_domain
        self._clock = services.clock
        self._messages = services.store.messages
        self._peering = services.store.peering
        self._mails = self._peering.mails
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        user, password = peer.smtp_user, peer.smtp_password
        self._smtp = SmtpPeer(
            peer.smtp,
            own_domain,
            tls=peer.smtp_tls,
            login=(user, password.get_secret_value()) if user and password else None,
            timeout=peer.timeout,
            most_recipients=peer.max_recipients,
        )

    async def send(self, job: Job) -> list[Outcome]:
        if job.kind == terms.SEND:
            # A message's first job takes the other recipients along.
            async with self._turns.setdefault(job.message_id, asyncio.Lock()):
                return await self._forward(job)
        if job.kind not in terms.PEER_MAILS:
            return await self._hand_over(job, self._report(job))
        if job.kind == terms.RESEND:
            await self._mails.review(job.token, answers=self._peer.acknowledgements)
        mail = await self._mails.load(job.token)
        return await self._transmit(job, mail) if mail else []

    async def probe(self) -> None:
        await self._smtp.probe()

    async def close(self) -> None:
        await self._smtp.close()

    async def _forward(self, job: Job) -> list[Outcome]:
        alone = await self._peering.is_named_alone(job.token)
        if alone is None:
            return []
        stored = await self._messages.load(job.message_id, job.size)
        if stored is None:
            raise Unsendable("its content has expired")
        message, tokens = stored.message, {job.recipient: job.token}
        # Some peers route by the headers, so they must name someone, and never another's Bcc.
        if alone or not (message.to or message.cc):
            message = replace(message, to=(job.recipient,))
        else:
            room = self._smtp.most_recipients - 1
            tokens |= await self._peering.fellows(job.message_id, self.route, job.recipient, room)
        origin = self._origin(new_mail_id())
        mail = Mail(
            id=origin.mail_id,
            route=self.route,
            kind=job.kind,
            message_id=job.message_id,
            sender=fields.mailbox(message.sender, self._own_domain),
            recipients={
                fields.mailbox(to, self._peer.domain): token for to, token in sorted(tokens.items())
            },
            expires_at=job.expires_at,
            data=await asyncio.to_thread(writing.forward, origin, message, job.expires_at),
        )
        return await self._hand_over(job, mail, stored.revision)

    def _report(self, job: Job) -> Mail:
        origin, message = self._origin(job.transaction_id), headers_of(job.headers)
        if job.kind == terms.DELIVERY_REPORT:
            at = job.settled_at or 0
            data = writing.delivery_report(origin, message, job.recipient, job.state, at)
        else:
            status, at = job.read_status or "read", job.read_at or 0
            data = writing.read_report(origin, message, job.recipient, status, at)
        return Mail(
            id=origin.mail_id,
            route=self.route,
            kind=job.kind,
            message_id=job.message_id,
            sender=fields.system_mailbox(self._own_domain),
            recipients={fields.mailbox(message.sender, self._peer.domain): job.token},
            expires_at=self._clock.now() + terms.REPORT_LIFE,
            data=data,
        )

    def _origin(self, mail_id: str) -> writing.Origin:
        return writing.Origin(self._own_domain, mail_id, self._peer.acknowledgements)

    async def _hand_over(self, job: Job, mail: Mail, revision: int | None = None) -> list[Outcome]:
        """The first attempt. From here on the mail has a job of its own."""
        if not await self._peering.hand_over(mail, revision):
            raise Held("the message changed while its mail was being written")
        return await self._transmit(job, mail)

    async def _transmit(self, job: Job, mail: Mail) -> list[Outcome]:
        failed: dict[str, Exception] = {}
        refused: Mapping[str, Exception] = {}
        uploading = False

        async def before_data(left_out: Mapping[str, Exception]) -> None:
            # The peer's response can come before SMTP's own answer, or after a crash.
            nonlocal uploading
            await self._set_back(job, mail, left_out, leaving=True)
            failed.update(left_out)
            uploading = True

        try:
            refused = await self._smtp.send(mail.sender, [*mail.recipients], mail.data, before_data)
            if not uploading and all(isinstance(e, Undeliverable) for e in refused.values()):
                raise next(iter(refused.values()))  # a refusal of the whole mail
        except (LinkDown, TryLater, Undeliverable) as raised:
            in_doubt = uploading and isinstance(raised, LinkDown)
            doubted = isinstance(raised, Undeliverable) and not self.believes(job)
            error: Exception = RefusesAll(raised) if doubted else raised
            rest = {mailbox: error for mailbox in mail.recipients if mailbox not in failed}
            if not doubted:
                rest |= refused
            await self._set_back(job, mail, rest, in_doubt=in_doubt)
            if not isinstance(error, Undeliverable):
                raise error from None
            failed |= rest
        else:
            if uploading:
                await self._mails.sent(mail.id, answers=self._peer.acknowledgements)
            else:
                await self._set_back(job, mail, refused)
                failed |= refused
        return [
            Outcome(
                job.recipient if job.kind in _REPORTS else fields.address_in(to), failed.get(to)
            )
            for to in mail.recipients
        ]

    async def _set_back(
        self,
        job: Job,
        mail: Mail,
        errors: Mapping[str, Exception],
        *,
        leaving: bool = False,
        in_doubt: bool = False,
    ) -> None:
        if errors:
            setbacks = {mailbox: self._setback(job, error) for mailbox, error in errors.items()}
            unsent = job.kind == terms.SEND and not in_doubt
            await self._mails.set_back(mail.id, setbacks, unsent=unsent, leaving=leaving)

    def _setback(self, job: Job, error: Exception) -> Setback:
        now = self._clock.now()
        if isinstance(error, Undeliverable):
            return Setback(str(error))
        if isinstance(error, MailIsFull | NoConnection):  # no fault of this recipient's
            return Setback(str(error), now, job.failures)
        wait = min(2 ** min(job.failures, 16), _LONGEST_WAIT)
        return Setback(str(error), now + wait, job.failures + 1)

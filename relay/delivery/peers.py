"""Messages, reports and responses for another operator's relay, over MM4."""

import asyncio
from collections.abc import Iterable
from dataclasses import replace
from hashlib import sha256
from weakref import WeakValueDictionary

from mmscodecs.mm4 import fields, writing
from proxylets.services.bundle import Services
from proxylets.settings.peers import Peer
from relay.delivery.link import Link, LinkDown, TryLater, Undeliverable, headers_of
from relay.delivery.smtp import SmtpPeer
from store import terms
from store.messages.peer_mails import Mail
from store.messages.queues import Job

_WINDOW = 4


def peer_links(services: Services) -> list[Link]:
    smtp = services.settings.smtp
    return [PeerLink(services, p, smtp.domain) for p in services.settings.peers] if smtp else []


class PeerLink(Link):
    def __init__(self, services: Services, peer: Peer, own_domain: str) -> None:
        super().__init__(peer.route, _WINDOW)
        self._peer_domain, self._own_domain = peer.domain, own_domain
        self._clock = services.clock
        self._messages = services.store.messages
        self._peering = services.store.peering
        self._mails = self._peering.mails
        self._turns: WeakValueDictionary[str, asyncio.Lock] = WeakValueDictionary()
        user, password = peer.smtp_user, peer.smtp_password
        login = (user, password.get_secret_value()) if user and password else None
        self._smtp = SmtpPeer(
            peer.smtp, own_domain, tls=peer.smtp_tls, login=login, timeout=peer.timeout
        )

    async def send(self, job: Job) -> None:
        if job.kind in terms.PEER_MAILS:
            if mail := await self._mails.load(job.token):
                await self._transmit(mail)
        elif job.kind == terms.SEND:
            # A message's first job takes the other recipients along.
            async with self._turns.setdefault(job.message_id, asyncio.Lock()):
                await self._forward(job)
        else:
            await self._hand_over(self._report(job))

    async def close(self) -> None:
        await self._smtp.close()

    async def _forward(self, job: Job) -> None:
        alone = await self._peering.is_named_alone(job.token)
        if alone is None:
            return
        tokens = {job.recipient: job.token}
        if not alone:
            tokens |= await self._peering.fellows(job.message_id, self.route, job.recipient)
        stored = await self._messages.load(job.message_id, job.size)
        if stored is None:
            raise Undeliverable("its content has expired")
        message = replace(stored.message, to=(job.recipient,)) if alone else stored.message
        origin = writing.Origin(self._own_domain, _mail_id(tokens.values()))
        mail = Mail(
            id=origin.mail_id,
            route=self.route,
            kind=job.kind,
            message_id=job.message_id,
            sender=fields.mailbox(message.sender, self._own_domain),
            recipients={
                fields.mailbox(to, self._peer_domain): token for to, token in sorted(tokens.items())
            },
            expires_at=job.expires_at,
            data=await asyncio.to_thread(writing.forward, origin, message, job.expires_at),
        )
        await self._hand_over(mail, stored.revision)

    def _report(self, job: Job) -> Mail:
        origin = writing.Origin(self._own_domain, job.transaction_id)
        about = (origin, message := headers_of(job.headers), job.recipient)
        if job.kind == terms.DELIVERY_REPORT:
            data = writing.delivery_report(*about, job.state, job.settled_at or 0)
        else:
            data = writing.read_report(*about, job.read_status or "read", job.read_at or 0)
        return Mail(
            id=origin.mail_id,
            route=self.route,
            kind=job.kind,
            message_id=job.message_id,
            sender=fields.system_mailbox(self._own_domain),
            recipients={fields.mailbox(message.sender, self._peer_domain): job.token},
            expires_at=self._clock.now() + terms.REPORT_LIFE,
            data=data,
        )

    async def _hand_over(self, mail: Mail, revision: int | None = None) -> None:
        """The first attempt. From here on the mail has a job of its own."""
        if not await self._peering.hand_over(mail, revision):
            raise TryLater("the message changed while its mail was being written")
        try:
            await self._transmit(mail)
        except (LinkDown, TryLater) as error:
            due = self._clock.now() + 1
            if isinstance(error, LinkDown) and mail.kind == terms.SEND:
                await self._peering.take_back(mail.id, due)
            else:
                await self._mails.postpone(mail.id, due, failures=1)
            raise

    async def _transmit(self, mail: Mail) -> None:
        everyone = list(mail.recipients)
        try:
            failed = await self._smtp.send(mail.sender, everyone, mail.data)
        except Undeliverable as error:
            failed = dict.fromkeys(everyone, error)
        taken = [mailbox for mailbox in everyone if mailbox not in failed]
        refused = [mailbox for mailbox in failed if isinstance(failed[mailbox], Undeliverable)]
        if taken or refused:
            await self._mails.sent(mail.id, taken, refused)
        if not taken and len(refused) in (0, len(everyone)):
            raise failed[everyone[0]]


def _mail_id(tokens: Iterable[str]) -> str:
    """A token itself would let the peer name the delivery over MM1."""
    return sha256(" ".join(sorted(tokens)).encode()).hexdigest()[:24]

"""E-mail that leaves by the smarthost: subscribers' messages, and bounces."""

import asyncio

from mmscodecs.mail import marks, writing
from proxylets.services.bundle import Services
from proxylets.settings.mail import MailSettings
from relay.delivery.link import Link, Outcome, Unsendable, headers_of
from relay.delivery.smtp import SmtpPeer
from store import terms
from store.messages.sending.queues import Job
from store.store import Store

_WINDOW = 4


def mail_links(services: Services) -> list[Link]:
    smtp = services.settings.smtp
    return [MailLink(smtp, services.store)] if smtp else []


class MailLink(Link):
    """Hands e-mail to the smarthost."""

    def __init__(self, settings: MailSettings, store: Store) -> None:
        super().__init__(terms.MAIL, _WINDOW)
        self._domain = settings.domain
        self._messages, self._queues = store.messages, store.queues
        user, password = settings.smarthost_user, settings.smarthost_password
        self._smarthost = settings.smarthost and SmtpPeer(
            settings.smarthost,
            settings.domain,
            tls=settings.smarthost_tls,
            login=(user, password.get_secret_value()) if user and password else None,
            timeout=settings.timeout,
        )

    async def send(self, job: Job) -> list[Outcome] | None:
        if job.kind == terms.SEND:
            stored = await self._messages.load(job.message_id, job.size)
            if stored is None:
                raise Unsendable("its content has expired")
            mail = await asyncio.to_thread(writing.mail, stored.message, self._domain)
            sender = writing.return_path(stored.message, self._domain)
            await self._hand_over(sender, job.recipient, mail)
        elif job.kind == terms.DELIVERY_REPORT and job.state in writing.FAILURES:
            message, at = headers_of(job.headers), job.settled_at or 0
            bounce = writing.bounce(
                message, job.recipient, job.state, at, self._domain, job.transaction_id
            )
            await self._hand_over("", marks.return_path_of(message), bounce)
        else:  # e-mail has no such report, and this says nothing of the smarthost
            self._queues.sent(job)
            return []
        return None

    async def _hand_over(self, sender: str, recipient: str, mail: bytes) -> None:
        if not self._smarthost:
            raise Unsendable("smtp.smarthost is not set")
        if refused := await self._smarthost.send(sender, [recipient], mail):
            raise refused[recipient]

    async def probe(self) -> None:
        if self._smarthost:
            await self._smarthost.probe()

    async def close(self) -> None:
        if self._smarthost:
            await self._smarthost.close()

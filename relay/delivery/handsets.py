"""Notifications, reports and web links for this relay's own subscribers."""

from abc import ABC, abstractmethod

from mmscodecs.mm1 import replies
from relay.config.model import Config
from relay.delivery.link import Link, TryLater, Undeliverable, headers_of
from store import terms
from store.clock import Clock
from store.messages.outbox import TEXT_MARK, Outbox
from store.messages.queues import Job


class Gateway(ABC):
    """Carries an MMS PDU to a number, by WAP Push, or a text with a link in it."""

    @abstractmethod
    async def push(self, number: str, pdu: bytes) -> None: ...

    @abstractmethod
    async def text(self, number: str, words: str, link: str) -> None:
        """The words include the link."""

    async def close(self) -> None:  # noqa: B027 (the outbox holds nothing of its own)
        pass


class OutboxGateway(Gateway):
    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox

    async def push(self, number: str, pdu: bytes) -> None:
        await self._outbox.add(number, pdu)

    async def text(self, number: str, words: str, link: str) -> None:
        await self._outbox.add(number, TEXT_MARK + words.encode(errors="replace"))


class HandsetLink(Link):
    def __init__(self, config: Config, clock: Clock, gateway: Gateway) -> None:
        super().__init__(terms.HANDSET, config.push.window)
        self._locations = config.mms_url + "/"
        self._version = config.messages.version
        self._web, self._link_base = config.web, config.link_base
        self._clock = clock
        self._gateway = gateway

    async def send(self, job: Job) -> None:
        if job.held:
            raise TryLater(job.held)
        message = headers_of(job.headers)
        if job.link_due:
            link = self._link_base + job.token
            words = self._web.wording(message.visible_sender, link)
            return await self._gateway.text(job.recipient, words, link)
        if job.no_mms:
            raise Undeliverable("the subscriber has no MMS")
        if job.kind == terms.SEND:
            notification = replies.notification(
                message,
                token=job.token,
                url=self._locations + job.token,
                size=job.size,
                seconds_left=max(int(job.expires_at - self._clock.now()), 1),
                version=self._version,
            )
            return await self._gateway.push(job.recipient, notification)
        if job.kind == terms.RECALL:
            recall = replies.cancellation(job.message_id, job.transaction_id)
            return await self._gateway.push(job.recipient, recall)
        if job.kind == terms.DELIVERY_REPORT:
            date = int(job.settled_at or 0)
            report = replies.delivery_report(
                job.message_id, job.recipient, job.state, date, job.mms_version
            )
        else:
            status, date = job.read_status or "read", int(job.read_at or 0)
            report = replies.read_report(message, job.recipient, status, date, job.mms_version)
        await self._gateway.push(message.sender, report)

    async def close(self) -> None:
        await self._gateway.close()

"""Notifications, reports and web links for this relay's own subscribers."""

from abc import ABC, abstractmethod

from mmscodecs.mm1 import replies
from relay.config.model import Config
from relay.delivery.link import Held, Link, Unsendable, headers_of
from store import terms
from store.clock import Clock
from store.messages.sending.outbox import TEXT_MARK, Outbox
from store.messages.sending.queues import Job

A_DAY = 86_400


class Gateway(ABC):
    """Carries an MMS PDU to a number, by WAP Push, or a text with a link in it.

    `validity` is the seconds for which the network should try to deliver it.
    """

    caveat = ""
    """As `Link.caveat`."""

    @abstractmethod
    async def push(self, number: str, pdu: bytes, validity: int = A_DAY) -> None: ...

    @abstractmethod
    async def text(self, number: str, words: str, link: str, validity: int = A_DAY) -> None:
        """The words include the link."""

    async def probe(self) -> None:  # noqa: B027 (the outbox has nothing to ask)
        """As `Link.probe`."""

    async def glance(self) -> None:
        """As `Link.glance`."""
        await self.probe()

    async def close(self) -> None:  # noqa: B027 (the outbox holds nothing of its own)
        pass


class OutboxGateway(Gateway):
    """Keeps pushes in the store, for a trial with no SMS gateway."""

    def __init__(self, outbox: Outbox) -> None:
        self._outbox = outbox

    async def push(self, number: str, pdu: bytes, validity: int = A_DAY) -> None:
        await self._outbox.add(number, pdu)

    async def text(self, number: str, words: str, link: str, validity: int = A_DAY) -> None:
        await self._outbox.add(number, TEXT_MARK + words.encode(errors="replace"))


class HandsetLink(Link):
    """Writes the PDU or text of each job for a handset, and gives it to the gateway."""

    probe_when_idle = True

    def __init__(self, config: Config, clock: Clock, gateway: Gateway) -> None:
        super().__init__(terms.HANDSET, config.push.window)
        self.kind = config.push.type
        self._locations = config.mms_url + "/"
        self._version = config.messages.version
        self._web, self._link_base = config.web, config.link_base
        self._clock = clock
        self._gateway = gateway

    @property
    def caveat(self) -> str:
        return self._gateway.caveat

    async def send(self, job: Job) -> None:
        if job.held:
            raise Held(job.held)
        message = job.message or headers_of(job.headers)
        left = max(int(job.expires_at - self._clock.now()), 1)
        if job.link_due:
            link = self._link_base + job.token
            words = self._web.wording(message.visible_sender, link)
            return await self._gateway.text(job.recipient, words, link, left)
        if job.no_mms:
            raise Unsendable("the subscriber has no MMS")
        if job.kind == terms.SEND:
            notification = replies.notification(
                message,
                token=job.token,
                url=self._locations + job.token,
                size=job.size,
                seconds_left=left,
                version=self._version,
            )
            return await self._gateway.push(job.recipient, notification, left)
        left = max(left, A_DAY)  # a report may come at the message's expiry, or after it
        if job.kind == terms.RECALL:
            recall = replies.cancellation(job.message_id, job.transaction_id)
            return await self._gateway.push(job.recipient, recall, left)
        if job.kind == terms.DELIVERY_REPORT:
            date = int(job.settled_at or 0)
            report = replies.delivery_report(
                job.message_id, job.recipient, job.state, date, job.mms_version
            )
        else:
            status, date = job.read_status or "read", int(job.read_at or 0)
            report = replies.read_report(message, job.recipient, status, date, job.mms_version)
        await self._gateway.push(message.sender, report, left)

    async def probe(self) -> None:
        await self._gateway.probe()

    async def glance(self) -> None:
        await self._gateway.glance()

    async def close(self) -> None:
        await self._gateway.close()

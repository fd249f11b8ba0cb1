"""The relay's MM7 requests to a VASP: messages to its short code, and reports."""

import asyncio

from mmscodecs.addresses import Numbering
from mmscodecs.errors import Refusal
from mmscodecs.message import Limits
from mmscodecs.mm7 import envelope, writing
from proxylets.settings.vasps import Vasp
from relay.delivery.http import Answer, HttpPeer
from relay.delivery.link import Link, LinkDown, TryLater, Undeliverable, Unsendable, headers_of
from store import terms
from store.messages.messages import Messages
from store.messages.queues import Job

_WINDOW = 4
_RELAY_ID = "mmsrelay"
_PASSING = (3000, 4000, 4006)
_NOT_LET_IN = (4001, 4007)


class VaspLink(Link):
    """Posts MM7 requests to one VASP's URL."""

    def __init__(self, vasp: Vasp, messages: Messages, numbering: Numbering) -> None:
        super().__init__(vasp.route, _WINDOW)
        self._vasp = vasp
        self._messages = messages
        self._numbering = numbering
        self._peer = HttpPeer(vasp.url or "", vasp.timeout)

    async def send(self, job: Job) -> None:
        if not self._vasp.url:
            raise Unsendable(f"VASP {self._vasp.id} has no url")
        content_type, body = await self._request(job)
        headers = {"Content-Type": content_type, "SOAPAction": '""'}
        _judge(await self._peer.post(headers, body))

    async def _request(self, job: Job) -> writing.Body:
        # The same on every attempt, and with no token: that would let the VASP fetch the message.
        call = writing.Call(self._vasp.dialect, job.transaction_id, _RELAY_ID, self._numbering)
        message = headers_of(job.headers)
        if job.kind == terms.DELIVERY_REPORT:
            return writing.delivery_report(
                call, message, job.recipient, job.state, job.settled_at or 0
            )
        if job.kind == terms.READ_REPORT:
            status = job.read_status or "read"
            return writing.read_reply(call, message, job.recipient, status, job.read_at or 0)
        stored = await self._messages.load(job.message_id, job.size)
        if stored is None:
            raise Unsendable("its content has expired")
        return await asyncio.to_thread(writing.deliver, call, stored.message, job.recipient)

    async def probe(self) -> None:
        if self._vasp.url:
            await self._peer.probe()

    async def close(self) -> None:
        await self._peer.close()


def _judge(answer: Answer) -> None:
    """The MM7 status decides, whatever the HTTP one. With none, any 2xx is an acknowledgement."""
    try:
        status = envelope.read(
            answer.content_type, answer.body, Limits(), envelope.Heading()
        ).status()
    except Refusal:
        status = None
    if status is None:
        if answer.status in (400, 413, 415, 422, 500):
            raise TryLater(str(answer))
        if answer.status >= 300:
            raise LinkDown(str(answer))
    elif status[0] >= 2000:
        code, reason = status[0], f"MM7 status {status[0]} {status[1]}"
        if code in _NOT_LET_IN:
            raise LinkDown(reason)
        raise TryLater(reason) if code in _PASSING else Undeliverable(reason)

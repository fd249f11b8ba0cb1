"""The relay's calls to a VASP: messages to its short code, and reports."""

import asyncio
from functools import cached_property
from typing import TYPE_CHECKING

from mmscodecs.errors import Refusal
from mmscodecs.message import Limits, Message
from mmscodecs.mm7 import envelope, writing
from proxylets.services.bundle import Services
from proxylets.settings.vasps import Vasp
from relay.delivery.http import Answer, HttpPeer
from relay.delivery.link import (
    Link,
    LinkDown,
    NoConnection,
    RunChains,
    TryLater,
    Undeliverable,
    Unsendable,
    headers_of,
)
from store import terms
from store.messages.sending.queues import Job

if TYPE_CHECKING:
    from relay.delivery.webhooks import Webhooks

_WINDOW = 4
_RELAY_ID = "mmsrelay"
_PASSING = (3000, 4000, 4006)
_NOT_LET_IN = (4001, 4007)


class VaspLink(Link):
    """Posts MM7 requests or signed forms to one VASP's URL, and statuses to its callbacks."""

    def __init__(self, vasp: Vasp, services: Services, run: RunChains) -> None:
        super().__init__(vasp.route, _WINDOW)
        self._vasp = vasp
        self._services, self._run = services, run
        self._numbering = services.settings.numbering.rules
        self._peer = HttpPeer(vasp.url or "", vasp.timeout)
        self._has_callbacks = vasp.format == "form" or bool(vasp.fetch_from)

    @cached_property
    def _webhooks(self) -> "Webhooks":
        from relay.delivery.webhooks import Webhooks

        return Webhooks(self._vasp, self._services, self._peer, self._run)

    async def send(self, job: Job) -> None:
        if job.kind != terms.SEND and (message := headers_of(job.headers)).report_url:
            self._has_callbacks = True
            return await self._webhooks.report(job, message)
        try:
            await self._send_to_url(job)
        except NoConnection as error:
            if not self._has_callbacks:
                raise
            # NoConnection would stop the whole queue, and the callbacks in it go elsewhere.
            raise LinkDown(str(error)) from None

    async def _send_to_url(self, job: Job) -> None:
        if not self._vasp.url:
            raise Unsendable(f"VASP {self._vasp.id} has no url")
        if self._vasp.format == "form":
            if job.kind != terms.SEND:
                return await self._webhooks.report(job, headers_of(job.headers))
            return await self._webhooks.deliver(job, await self._load(job))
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
        whole = await self._load(job)
        return await asyncio.to_thread(writing.deliver, call, whole, job.recipient)

    async def _load(self, job: Job) -> Message:
        stored = await self._services.store.messages.load(job.message_id, job.size)
        if stored is None:
            raise Unsendable("its content has expired")
        return stored.message

    async def probe(self) -> None:
        if self._vasp.url:
            await self._peer.probe()

    async def close(self) -> None:
        await self._peer.close()
        if "_webhooks" in vars(self):
            await self._webhooks.close()


def _judge(answer: Answer) -> None:
    """The MM7 status decides, whatever the HTTP one. With none, any 2xx is an acknowledgement."""
    try:
        status = envelope.read(
            answer.content_type, answer.body, Limits(), envelope.Heading()
        ).status()
    except Refusal:
        status = None
    if status is None:
        answer.require_success()
    elif status[0] >= 2000:
        code, reason = status[0], f"MM7 status {status[0]} {status[1]}"
        if code in _NOT_LET_IN:
            raise LinkDown(reason)
        raise TryLater(reason) if code in _PASSING else Undeliverable(reason)

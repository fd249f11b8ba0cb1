"""Handsets and a VASP that repeat a failed request unchanged, and write down what they see."""

import asyncio
import io
import random
import time
from collections import defaultdict
from contextlib import suppress
from functools import partial
from hashlib import sha256
from itertools import count, islice

import aiohttp
from aiohttp import web
from PIL import Image

from mmscodecs.message import Limits, text_part
from mmscodecs.mm7 import envelope, writing
from mmscodecs.operations import When
from relay.clients.handset import HandsetError
from relay.lab.network import Network, mm7_request, number, recipients
from relay.lab.samples import picture_message, profile
from tests.campaign.history import (
    FITTED,
    GIVES_UP,
    UNKNOWN,
    UNROUTABLE,
    Change,
    Content,
    Crowd,
    History,
    Notification,
    Report,
    Retrieval,
    Submit,
)
from tests.campaign.peer import Peer
from tests.downloads import break_off
from tests.operators import SYSTEM, mm4

_WIDTHS = {"small": 160, "medium": 320}
_TRY_FOR = 15
_LINK_TO_ORIGINAL = "See the original: "
_SHORT_LIFE = When(5, relative=True)
_LOGIN = aiohttp.encode_basic_auth("news", "news-secret")
_TEMPORARY_MM7 = (3000, 4000, 4006)


class Temporary(Exception):
    pass


def _read_mm7(content_type, body):
    return envelope.read(content_type, body, Limits(), envelope.Heading())


def content_of(parts, model=""):
    text = "".join(part.data.decode() for part in parts if part.content_type == "text/plain")
    text = text.partition(_LINK_TO_ORIGINAL)[0]
    data = b"".join(part.data for part in parts if part.content_type.startswith("image/"))
    if model:
        with suppress(OSError), Image.open(io.BytesIO(data)) as image:
            image.load()
            if image.width <= _WIDTHS[model]:
                return Content(text, FITTED)
    return Content(text, sha256(data).hexdigest() if data else "")


class Clients(Network):
    patience = 60

    def __init__(self, session):
        super().__init__(session)
        self.history, self._numbers = History(), map(number, count())
        self.profiles = {name: profile(300_000, f"{w}x{w * 3 // 4}") for name, w in _WIDTHS.items()}
        self._notified, self.peer = defaultdict(asyncio.Queue), Peer(self.history)

    def receive_sms(self, to, udh, data):
        super().receive_sms(to, udh, data)
        while not self.pushes[to].empty():
            push = self.pushes[to].get_nowait().headers
            if push["message-type"] == "m-notification-ind":
                notification = Notification(to, push["transaction-id"], push["content-location"])
                self.history.notifications.append(notification)
                self._notified[to].put_nowait(notification)
            else:
                recipient = push["to"][0].partition("/")[0]
                self.history.reports.append(
                    Report(push["message-id"], recipient, "", push["status"])
                )

    async def handle(self, request):
        if self.history.doomed.get(request.query.get("to")) == UNROUTABLE:
            self.history.troubles["403 from the gateway"] += 1
            return web.Response(status=403, text="Not routable. Do not try again.")
        response = await super().handle(request)
        while not self.vasp_calls.empty():
            call = _read_mm7(*self.vasp_calls.get_nowait())
            about = call.body.value("MessageID"), call.body.value("Recipient", "Number")
            status = call.body.value("MMStatus").lower()
            self.history.reports.append(Report(*about, call.heading.transaction_id, status))
        return response

    async def conversation(self, site, seed):
        """One message, from its submit to its last acknowledgement."""
        draw = random.Random(seed)
        kinds = (self.broadcast_to_few, self._personal, self._abroad, self._abandoned)
        with suppress(TimeoutError):  # the history has it, as unanswered
            await draw.choices(kinds, (7, 8, 3, 2))[0](site, draw)

    def _subscribers(self, draw, how_many):
        """The gateway may have no route to the last of several."""
        numbers = list(islice(self._numbers, how_many))
        if how_many > 1 and draw.random() < 0.4:
            self.history.doomed[numbers[-1]] = UNROUTABLE
        return numbers

    async def _personal(self, site, draw):
        to = self._subscribers(draw, draw.choice((1, 1, 3)))
        await self._send(site, draw, to)
        await asyncio.gather(*(self._receive(site, draw.random(), each) for each in to))

    async def _abandoned(self, site, draw):
        """The download breaks, and the phone never tries again."""
        self.history.doomed[to := next(self._numbers)] = GIVES_UP
        await self._send(site, draw, [to], expiry=_SHORT_LIFE)
        notification = await asyncio.wait_for(self._notified[to].get(), _SHORT_LIFE.seconds)
        await self._break_off(notification, draw)

    async def _break_off(self, notification, draw):
        with suppress(OSError, TimeoutError):
            after = draw.choice((1, 2000, 60_000))
            read = break_off(notification.url, notification.recipient, after)
            if len(await asyncio.wait_for(read, _TRY_FOR)) == after:
                self.history.troubles["broken download"] += 1

    async def _abroad(self, site, draw):
        """The peer's Ok names nobody, as Mbuni's does."""
        to = [f"+4477{each[-8:]}" for each in islice(self._numbers, 3)]
        self.peer.deferrals[to[1]] = draw.choice((1, 2))
        if draw.random() < 0.5:
            self.history.doomed[to[2]] = UNKNOWN
        message_id = await self._send(site, draw, to)

        async def tell(url, mail, recipient):
            with suppress(AssertionError):  # a report settles it, even with no response
                await site.mailers[url].answer(mail)
            fields = {"MM_Status_Code": "Retrieved", "Ack_Request": "No"}
            report = mm4("MM4_delivery_report.REQ", message_id, recipient, **fields)
            if (code := await site.mailers[url].send(report, [SYSTEM])) != 250:
                raise Temporary(code)

        for each in sorted({*to} - {*self.history.doomed}):
            mail = await asyncio.wait_for(self.peer.taken[each].get(), self.patience)
            request = partial(tell, mail=mail, recipient=each)
            await self._insist(site, draw, request, f"the peer's report on {each}")

    async def crowd(self, site, draw, interrupt):
        """A broadcast and its Cancel. One of them is interrupted, and may not be tried again."""
        to = tuple(islice(self._numbers, draw.randint(1100, 3300)))
        submit = self._mm7_call("SubmitReq", recipients(to), [text_part("to all")])
        at, tries_again = draw.choice(("staged", "queue", "cancel", "cancel")), draw.random() < 0.4
        answer = None if at == "cancel" else await interrupt(submit, at)
        if not answer and (tries_again or at == "cancel"):
            answer = await self._insist(site, draw, submit, f"submit to {to[0]}")
        if not answer:
            return self.history.crowds.append(Crowd(to, accepted=False))
        fields = f"<MessageID>{answer.body.value('MessageID')}</MessageID>"
        cancel = self._mm7_call("CancelReq", fields, ())
        answer = await interrupt(cancel, at) if at == "cancel" else None
        if not answer and tries_again:
            answer = await self._insist(site, draw, cancel, f"Cancel for {to[0]}")
        tried = tries_again or at == "cancel"
        self.history.crowds.append(Crowd(to, True, cancel_tried=tried, cancelled=bool(answer)))

    async def _send(self, site, draw, to, **more):
        sender = next(self._numbers)
        parts = picture_message(f"from {sender}", draw.randbytes(8))

        async def send(url):
            phone = self.handset(sender, relay_url=url)
            answer = await phone.send(
                to, parts, transaction_id=sender, delivery_report=True, **more
            )
            if "message-id" not in answer.headers:
                raise Temporary(answer.headers)
            return answer.headers["message-id"]

        return await self._submit(site, draw, send, to, content_of(parts))

    async def broadcast_to_few(self, site, draw):
        to = self._subscribers(draw, draw.randint(4, 12))
        old, new = (Content(f"{age} for {to[0]}", FITTED) for age in ("old", "new"))
        # The trailer makes each picture a new one to convert.
        parts = picture_message(old.text, draw.randbytes(8))
        fields = recipients(to) + "<DeliveryReport>true</DeliveryReport>"
        call = self._mm7_call("SubmitReq", fields, parts)

        async def send(url):
            if not (message_id := (answer := await call(url)).body.value("MessageID")):
                raise Temporary(answer.status())
            return message_id

        message_id = await self._submit(site, draw, send, to, old)
        receivers = [self._receive(site, draw.random(), n, draw.choice([*_WIDTHS])) for n in to]
        await receivers.pop(0)  # this leaves a copy in the cache, to go stale
        early = asyncio.gather(*receivers[::2])
        if (choice := draw.random()) < 0.7:
            await asyncio.sleep(draw.uniform(0, 0.1))
            with suppress(TimeoutError):
                if await self._change(site, draw, message_id, new if choice < 0.45 else None):
                    for each in to:  # no notification may ever come
                        self._notified[each].put_nowait(None)
        await asyncio.gather(early, *receivers[1::2])

    async def _submit(self, site, draw, send, to, content):
        """Some are sent again after a yes, as when the answer is lost on the radio."""
        times = range(draw.choice((1, 1, 2)))
        ids = [await self._insist(site, draw, send, f"submit to {to[0]}") for _ in times]
        self.history.submits.append(Submit(tuple(to), content, tuple(ids)))
        return ids[0]

    async def _change(self, site, draw, message_id, content):
        """Replace, or with no content cancel. Tells whether it was a Cancel."""
        operation = "ReplaceReq" if content else "CancelReq"
        parts = picture_message(content.text, draw.randbytes(8)) if content else ()
        call, tries = self._mm7_call(operation, f"<MessageID>{message_id}</MessageID>", parts), []

        async def send(url):
            tries.append(url)
            return (await call(url)).status()[0] in (1000, 1100)

        accepted = await self._insist(site, draw, send, f"{operation} of {message_id}")
        answered = time.monotonic()
        if draw.random() < 0.3:
            await self._insist(site, draw, call, f"repeated {operation} of {message_id}")
        self.history.changes.append(Change(message_id, content, answered, accepted, len(tries)))
        return content is None

    def _mm7_call(self, operation, fields, parts):
        content_type, body = mm7_request(operation, fields, parts)
        headers = {"Content-Type": content_type, "Authorization": _LOGIN}

        async def call(url):
            async with self.session.post(f"{url}/mm7", data=body, headers=headers) as response:
                answer = _read_mm7(writing.XML, await response.read())
            if answer.status()[0] in _TEMPORARY_MM7:
                raise Temporary(answer.status())
            return answer

        return call

    async def _receive(self, site, seed, to, model=""):
        if to in self.history.doomed:
            return
        draw = random.Random(seed)

        async def fetch(url):
            retrieval = Retrieval(to, time.monotonic())
            try:
                location = notification.url.replace(site.urls[0], url)
                got = await self.handset(to, model, url).fetch(location)
                if "message-id" not in got.headers:
                    raise Temporary(got.headers)
                content = content_of(got.parts, model)
                retrieval = Retrieval(to, retrieval.started, got.headers["message-id"], content)
            except HandsetError as error:
                if error.status not in (404, 410):
                    raise
            finally:
                self.history.retrievals.append(retrieval)
            return retrieval.content

        def acknowledge(url):
            return self.handset(to, model, url).acknowledge(notification.transaction_id)

        with suppress(TimeoutError):  # the checker finds that nothing came
            notification = await asyncio.wait_for(self._notified[to].get(), self.patience)
            if not model and draw.random() < 0.4:  # a fitted picture is too small to break off
                await self._break_off(notification, draw)
            for _ in range(draw.choice((1, 1, 1, 2)) if notification else 0):
                if await self._insist(site, draw, fetch, f"retrieval by {to}"):
                    await self._insist(site, draw, acknowledge, f"acknowledgement by {to}")

    async def _insist(self, site, draw, request, name):
        deadline, draw = time.monotonic() + self.patience, random.Random(draw.random())
        while True:
            try:
                return await asyncio.wait_for(request(draw.choice(site.urls)), _TRY_FOR)
            except (aiohttp.ClientError, HandsetError, Temporary, OSError) as error:
                self.history.failed_tries += 1
                if time.monotonic() > deadline:
                    self.history.unanswered.append(f"{name}: {error!r}")
                    raise TimeoutError from error
            await asyncio.sleep(draw.uniform(0.1, 0.5))

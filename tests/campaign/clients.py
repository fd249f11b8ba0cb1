"""Handsets and a VASP that repeat a failed request unchanged, and write down what they see."""

import asyncio
import io
import random
import time
from collections import defaultdict
from contextlib import suppress
from hashlib import sha256
from itertools import count

import aiohttp
from PIL import Image

from mmscodecs.message import Limits
from mmscodecs.mm7 import envelope, writing
from relay.clients.handset import HandsetError
from relay.lab.network import Network, mm7_request, number, recipients
from relay.lab.samples import picture_message, profile
from tests.campaign.history import (
    FITTED,
    Change,
    Content,
    History,
    Notification,
    Report,
    Retrieval,
    Submit,
)

_WIDTHS = {"small": 160, "medium": 320}
_TRY_FOR = 15
_LOGIN = aiohttp.encode_basic_auth("news", "news-secret")
_TEMPORARY_MM7 = (3000, 4000, 4006)


class Temporary(Exception):
    pass


def _read_mm7(content_type, body):
    return envelope.read(content_type, body, Limits(), envelope.Heading())


def content_of(parts, model=""):
    text = "".join(part.data.decode() for part in parts if part.content_type == "text/plain")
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
        self._notified = defaultdict(asyncio.Queue)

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
                self.history.reports.append(Report(push["message-id"], recipient, ""))

    async def handle(self, request):
        response = await super().handle(request)
        while not self.vasp_calls.empty():
            call = _read_mm7(*self.vasp_calls.get_nowait())
            about = call.body.value("MessageID"), call.body.value("Recipient", "Number")
            self.history.reports.append(Report(*about, call.heading.transaction_id))
        return response

    async def conversation(self, site, seed):
        """One message, from its submit to its last acknowledgement."""
        draw = random.Random(seed)
        with suppress(TimeoutError):  # the history has it, as unanswered
            await (self._broadcast if draw.random() < 0.4 else self._personal)(site, draw)

    async def _personal(self, site, draw):
        sender, *to = (next(self._numbers) for _ in range(draw.choice((2, 2, 4))))
        parts = picture_message(f"from {sender}", draw.randbytes(8))

        async def send(url):
            phone = self.handset(sender, relay_url=url)
            answer = await phone.send(to, parts, transaction_id=sender, delivery_report=True)
            if "message-id" not in answer.headers:
                raise Temporary(answer.headers)
            return answer.headers["message-id"]

        await self._submit(site, draw, send, to, content_of(parts))
        await asyncio.gather(*(self._receive(site, draw.random(), each) for each in to))

    async def _broadcast(self, site, draw):
        to = [next(self._numbers) for _ in range(draw.randint(4, 12))]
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
        await receivers.pop()  # this leaves a copy in the cache, to go stale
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
            for _ in range(draw.choice((1, 1, 1, 2)) if notification else 0):
                if await self._insist(site, draw, fetch, f"retrieval by {to}"):
                    await self._insist(site, draw, acknowledge, f"acknowledgement by {to}")

    async def _insist(self, site, draw, request, name):
        deadline, draw = time.monotonic() + self.patience, random.Random(draw.random())
        while True:
            try:
                return await asyncio.wait_for(request(draw.choice(site.urls)), _TRY_FOR)
            except (aiohttp.ClientError, HandsetError, Temporary, TimeoutError) as error:
                self.history.failed_tries += 1
                if time.monotonic() > deadline:
                    self.history.unanswered.append(f"{name}: {error!r}")
                    raise TimeoutError from error
            await asyncio.sleep(draw.uniform(0.1, 0.5))

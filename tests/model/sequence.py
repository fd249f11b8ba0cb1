"""One sequence: each step is done to the relay and to the model, and their answers are compared."""

import random
from contextlib import suppress
from dataclasses import dataclass
from itertools import count

import aiohttp

from mmscodecs.message import Limits, Part, text_part
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm7 import envelope, writing
from mmscodecs.operations import When
from relay.clients.handset import HandsetError
from relay.lab.network import mm7_request, recipients
from tests.downloads import break_off
from tests.model.model import EXPIRY, LONGEST_RETRY, WAITING, WITH_PEER, Message, require
from tests.model.stage import REACH, numbers_of
from tests.operators import SYSTEM, THEIRS, mm4, plmn

# More than a window, so that a broken download leaves some unacknowledged.
_BALLAST = Part("application/octet-stream", bytes(10_000))
_ANSWERS = ("retrieved", "deferred", "deferred", "rejected", "unrecognised", "acknowledged")
_REPORTS = "<DeliveryReport>true</DeliveryReport>"
_WEIGHTS = {
    "submit": 2,
    "repeat": 2,
    "get": 8,
    "broken_get": 3,
    "answer": 7,
    "forward": 1,
    "store": 1,
    "open_mmbox": 1,
    "pry": 1,
    "replace": 2,
    "cancel": 2,
    "supersede": 1,
    "bar": 2,
    "peer_relents": 1,
    "peer_answers": 2,
    "peer_reports": 1,
}


@dataclass
class Request:
    """A submit, which may be sent again."""

    sender: str
    to: list
    content: str
    life: int
    transaction_id: str
    mm7: tuple = ()
    accepted: Message | None = None


def _parts(content):
    return text_part(content), _BALLAST


class Sequence:
    def __init__(self, stage, index, seed):
        self.stage, self.index, self.steps = stage, index, []
        self._draw, self._serial = random.Random(f"{seed} {index}"), count()
        self._ours, self._theirs = numbers_of(index)
        _, self._busy, self._unknown = self._theirs
        stage.operator.busy.add(plmn(self._busy, THEIRS))
        stage.operator.unknown.add(plmn(self._unknown, THEIRS))
        self._held = {self._busy}
        """Numbers that are barred, or that the peer puts off."""
        self.messages, self._requests, self._mails, self._mmbox = {}, [], [], {}

    @property
    def _now(self):
        return self.stage.clock.now()

    async def step(self):
        """Each kind of step acts on one of the things that are open to it."""
        copies = [copy for message in self.messages.values() for copy in message.copies]
        notified = [copy for copy in copies if copy.notifications]
        of_vasps = [message for message in self.messages.values() if message.sender in REACH]
        choices = {
            "submit": [*self._ours, *REACH, "news", "news"],
            "repeat": self._requests,
            **dict.fromkeys(("get", "broken_get", "answer", "forward", "store", "pry"), notified),
            "open_mmbox": list(self._mmbox),
            **dict.fromkeys(("replace", "cancel", "supersede"), of_vasps),
            "bar": [*self._ours, *sorted(self._held & {*self._ours}) * 4],
            "peer_relents": [self._busy] * (self._busy in self._held and bool(copies)),
            "peer_answers": self._mails,
            "peer_reports": [copy for copy in copies if copy.state == WITH_PEER],
        }
        weights = {name: weight for name, weight in _WEIGHTS.items() if choices[name]}
        if all(message.is_gone for message in self.messages.values()):
            weights["submit"] = 20
        (name,) = self._draw.choices([*weights], [*weights.values()])
        self.steps.append(name)
        await getattr(self, name)(self._draw.choice(choices[name][-8:]))

    def _say(self, *words):
        self.steps[-1] += " " + " ".join(map(str, words))

    def _some_recipients(self):
        ours = self._draw.sample(self._ours, self._draw.choice((1, 1, 2)))
        return ours + self._draw.sample(self._theirs, self._draw.choice((0, 0, 0, 0, 1, 2)))

    def _new_content(self):
        return f"text {next(self._serial)} of {self.index}"

    def _is_barred(self, number):
        return number in self._held and number in self._ours

    def _accepted(self, message_id, sender, to, content, record, life=EXPIRY):
        """Compare the answer to a request for a new message, and add that to the model."""
        self._say("from", sender, "to", *to, "->", message_id or "refused")
        possible = not self._is_barred(sender) and not all(map(self._is_barred, to))
        require(bool(message_id) == possible, 9, "a bar decides whether it is accepted")
        require(message_id not in self.messages, 1, "a new message was taken for a repeat")
        if not message_id:
            return None
        message = Message(message_id, sender, content, self._now, self._now + life)
        self.messages[message_id] = message
        message.charges[record, ""] += 1
        for number in to:
            message.add(self._now, number, self._is_barred(number))
            if number == self._unknown:
                message.copy_for(number).end(self._now, "rejected")
        return message

    async def _call(self, vasp, request):
        login = aiohttp.encode_basic_auth(vasp, "secret")
        headers, url = {"Content-Type": request[0], "Authorization": login}, self.stage.relay.url
        async with self.stage.net.session.post(f"{url}/mm7", data=request[1], headers=headers) as r:
            return envelope.read(writing.XML, await r.read(), Limits(), envelope.Heading())

    async def _post(self, number, kind, **fields):
        head = {"message-type": kind, "transaction-id": "t", "mms-version": V1_2}
        named = {name.replace("_", "-"): value for name, value in fields.items()}
        answer = await self.stage.relay.phone(number).post(head | named)
        return answer.headers if answer else {}

    async def _fetch(self, number, location):
        """The text, or None if it is refused."""
        with suppress(HandsetError):
            got = await self.stage.relay.phone(number).fetch(location)
            if "message-id" in got.headers:
                require(got.parts[-1].data == _BALLAST.data, 1, "a part is damaged")
                return got.parts[0].data.decode()
        return None

    def _compare_access(self, copy, succeeded):
        if self._is_barred(copy.number):
            require(not succeeded, 6, f"{copy.number} is barred, and was served")
        elif copy.can_be_fetched:
            require(succeeded, 1, f"{copy} was refused")
        else:
            require(not succeeded, 4 if copy.message.is_gone else 2, f"{copy} was served")

    async def submit(self, sender):
        life, to = self._draw.choice((200, 2500, EXPIRY, EXPIRY)), self._some_recipients()
        reused = sender not in REACH and self._draw.random() < 0.3
        transaction_id = "1234" if reused else f"T{self._draw.getrandbits(60):016x}"
        request = Request(sender, to, self._new_content(), life, transaction_id)
        if sender in REACH:
            fields = f"{recipients(to)}<ExpiryDate>PT{life}S</ExpiryDate>{_REPORTS}"
            request.mm7 = mm7_request("SubmitReq", fields, _parts(request.content))
        self._requests.append(request)
        await self.repeat(request)

    async def repeat(self, request):
        sender, earlier = request.sender, request.accepted
        self._say(f"'{request.content}' id {request.transaction_id} for {request.life} s")
        if request.mm7:
            message_id = (await self._call(sender, request.mm7)).body.value("MessageID")
        else:
            answer = await self.stage.relay.phone(sender).send(
                request.to,
                _parts(request.content),
                transaction_id=request.transaction_id,
                date=int(self._now),
                expiry=When(request.life, relative=True),
                delivery_report=True,
            )
            message_id = answer.headers.get("message-id")
        window = 90 if request.transaction_id == "1234" else 3600
        recent = earlier and not earlier.changed and self._now < earlier.accepted_at + window
        if recent and not self._is_barred(sender):
            return require(message_id == earlier.id, 5, f"a retry became {message_id}")
        record = "MM7S" if request.mm7 else "O1S"
        new = self._accepted(message_id, sender, request.to, request.content, record, request.life)
        request.accepted = new or earlier

    async def get(self, copy):
        content = await self._fetch(copy.number, copy.notifications[0][1])
        self._say(copy.message.id, "by", copy.number, "->", content)
        self._compare_access(copy, content)
        if content:
            require(content == copy.message.content, 2, f"it should be {copy.message.content}")
            copy.downloaded(self._now)

    async def broken_get(self, copy):
        """It changes nothing."""
        self._say(copy.message.id, "by", copy.number)
        await break_off(copy.notifications[0][1], copy.number, self._draw.choice((1, 500, 2000)))

    async def answer(self, copy):
        status, notification = self._draw.choice(_ANSWERS), copy.notifications[0][0]
        self._say(status, "to", copy.message.id, "by", copy.number)
        if status == "acknowledged":
            await self._post(copy.number, "m-acknowledge-ind", transaction_id=notification)
        else:
            await self.stage.relay.phone(copy.number).acknowledge(notification, status)
        copy.answered(self._now, "retrieved" if status == "acknowledged" else status)

    async def forward(self, copy):
        phone, to = self.stage.relay.phone(copy.number), self._some_recipients()
        self._say(copy.message.id)
        answer = await phone.forward(copy.notifications[0][1], to, delivery_report=True)
        message_id = answer.headers.get("message-id")
        if not copy.can_be_fetched:
            self._compare_access(copy, message_id)
        elif self._accepted(message_id, copy.number, to, copy.message.content, "F"):
            copy.taken(self._now, "forwarded")

    async def store(self, copy):
        self._say(copy.message.id, "by", copy.number)
        location = copy.notifications[0][1]
        answer = await self._post(copy.number, "m-mbox-store-req", content_location=location)
        stored = answer.get("content-location")
        if copy in self._mmbox and not self._is_barred(copy.number):
            return require(stored == self._mmbox[copy][0], 5, "it was stored twice")
        self._compare_access(copy, stored)
        if stored:
            self._mmbox[copy] = stored, copy.message.content
            copy.taken(self._now)

    async def open_mmbox(self, copy):
        """Nothing that happens to the original touches the copy."""
        self._say(copy.message.id, "by", copy.number)
        location, content = self._mmbox[copy]
        expected = None if self._is_barred(copy.number) else content
        require(await self._fetch(copy.number, location) == expected, 1, f"it is not {expected}")

    async def pry(self, copy):
        other = self._draw.choice([number for number in self._ours if number != copy.number])
        self._say("into", copy.message.id, "of", copy.number, "by", other)
        location = copy.notifications[0][1]
        passed_on = await self.stage.relay.phone(other).forward(location, [other])
        require("message-id" not in passed_on.headers, 6, "another's message was forwarded")
        require(not await self._fetch(other, location), 6, "another's message was fetched")

    def _compare_reach(self, message, answer, reached):
        status, everyone = answer.status()[0], sum(not copy.left_out for copy in message.copies)
        self._say(message.id, "->", status)
        true = status == (1000 if reached == everyone else 1100) if reached else status >= 2000
        require(true, 2, f"it should reach {reached} of {everyone}: {answer.status()}")

    async def replace(self, message):
        content = self._new_content()
        request = mm7_request("ReplaceReq", f"<MessageID>{message.id}</MessageID>", _parts(content))
        answer = await self._call(message.sender, request)
        self._compare_reach(message, answer, message.replace(self._now, content))

    async def cancel(self, message):
        reach = self._draw.choice((REACH[message.sender], "recall"))
        self._say(reach)
        if reach == "recall":
            request = mm7_request("extendedCancelReq", f"<CancelID>{message.id}</CancelID>")
        else:
            request = mm7_request("CancelReq", f"<MessageID>{message.id}</MessageID>")
        reached = message.cancel(self._now, reach)
        for _ in range(self._draw.choice((1, 1, 2))):  # a retry gets the same answer
            self._compare_reach(message, await self._call(message.sender, request), reached)

    async def supersede(self, old):
        self._say(old.id)
        content, to = self._new_content(), [copy.number for copy in old.copies]
        fields = f"<ReplaceID>{old.id}</ReplaceID>{_REPORTS}"
        request = mm7_request("extendedReplaceReq", fields, _parts(content))
        message_id = (await self._call(old.sender, request)).body.value("MessageID")
        if self._accepted(message_id, old.sender, to, content, "MM7R"):
            old.supersede(self._now)

    async def bar(self, number):
        """Or lift the bar."""
        state = "active" if number in self._held else "barred"
        self._say(number, "->", state)
        await self.stage.relay.store.subscribers.set_state([number], state)
        self._hold_or_release(number)

    async def peer_relents(self, number):
        self.stage.operator.busy.remove(plmn(number, THEIRS))
        self._hold_or_release(number)

    def _hold_or_release(self, number):
        self._held ^= {number}
        for message in self.messages.values():
            for copy in message.copies:
                if copy.number == number:
                    copy.send_by = max(copy.send_by, self._now + LONGEST_RETRY)

    async def peer_answers(self, mail):
        """An Ok that names nobody covers only those whom SMTP took in that mail."""
        self._mails.remove(mail)
        message = self.messages[mail["X-Mms-Message-ID"].strip('"')]
        self._say(message.id, "for", *mail.envelope.rcpt_tos)
        async with self.stage.peer_turn:
            await self.stage.operator.answer(mail)
        for mailbox in mail.envelope.rcpt_tos:
            message.copy_for(mailbox.partition("/")[0]).peer_answered = True

    async def peer_reports(self, copy):
        status = self._draw.choice(("Retrieved", "Rejected", "Expired"))
        self._say(status, "of", copy.message.id, "for", copy.number)
        fields = {"MM_Status_Code": status, "Ack_Request": "No"}
        report = mm4("MM4_delivery_report.REQ", copy.message.id, copy.number, **fields)
        for _ in range(self._draw.choice((1, 1, 2))):
            async with self.stage.peer_turn:
                code = await self.stage.operator.send(report, [SYSTEM])
            require(code == 250, 9, f"the report was refused with {code}")
        copy.end(self._now, status.lower())

    async def observe(self, all_is_done):
        """Compare what the relay has sent by itself with what the model allows, and demands."""
        for message in self.messages.values():
            message.pass_time(self._now)
        for kind, number, details in self.stage.heard_by(self.index):
            self.steps.append(f"    {kind} for {number}: {details[0]}")
            await getattr(self, f"_on_{kind}")(number, *details)
        for message in self.messages.values() if all_is_done else ():
            for copy in message.copies:
                copy.check_nothing_is_owed(self._now, copy.number in self._held)

    def _copy(self, message_id, number):
        require(message_id in self.messages, 5, f"nobody was told of the message {message_id}")
        return self.messages[message_id].copy_for(number)

    async def _on_notification(self, number, transaction_id, location):
        # A notification does not name its message, and a GET to find out would be a step.
        delivery = await self.stage.relay.store.deliveries.find(location.rpartition("/")[2])
        copy = self._copy(delivery.message_id, number)
        copy.notified(self._now, (transaction_id, location), self._is_barred(number))

    async def _on_report(self, number, message_id, status, told):
        copy = self._copy(message_id, number)
        require(told in ("", copy.message.sender), 6, f"the report went to {told}")
        copy.was_reported(self._now, "rejected" if status == "unreachable" else status)

    async def _on_recall(self, number, message_id):
        copy = self._copy(message_id, number)
        require(copy.recalls_owed, 5, f"{copy} was asked to delete the message")
        copy.recalls_owed -= 1

    async def _on_mail(self, number, message_id, mail):
        copy = self._copy(message_id, number)
        if copy.state == WAITING and mail not in self._mails:
            self._mails.append(mail)
        (text,) = (part for part in mail.walk() if part.get_content_type() == "text/plain")
        copy.mailed_to_peer(self._now, text.get_payload(decode=True).decode())

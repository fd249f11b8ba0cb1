"""One relay, and all that surrounds it, shared by many sequences."""

import asyncio
import time
from collections import Counter, defaultdict
from contextlib import AsyncExitStack, asynccontextmanager

from mmscodecs import wappush
from mmscodecs.message import Limits
from mmscodecs.mm1 import pdu
from mmscodecs.mm7 import envelope
from relay.lab.network import network
from store.clock import VirtualClock
from tests.operators import OURS, THEIRS, Operator
from tests.running import relay_in, until

REACH = {"news": "unretrieved", "strict": "unnotified"}
"""The VASPs, and whom the CancelReq of each reaches."""
_CHECKED = ("O1S", "MM7S", "F", "MM7R", "MM7C", "R1Rt", "O4FRq")
_FOR_ONE_RECIPIENT = ("R1Rt", "O4FRq")


def numbers_of(index):
    """Three of our subscribers, and three of the peer's."""
    return [[f"{prefix}{index:06}{n}" for n in range(3)] for prefix in ("+1555", "+4477")]


def _plain(address):
    return address.partition("/")[0]


class Stage:
    def __init__(self, net, operator, folder, store):
        self.net, self.operator, self._folder = net, operator, folder
        self.clock = VirtualClock(float(int(time.time())))
        self._heard, self._running = defaultdict(list), AsyncExitStack()
        vasp = {"password": "secret", "url": f"{net.url}/vasp"}
        peer = {"id": "theirs", "prefixes": ["+44"], "domain": THEIRS, "allow": ["127.0.0.1/32"]}
        self._settings = {
            "store": store,
            "web": {"after": "never"},
            "smtp": {"listen": operator.relay_address, "domain": OURS},
            "peers": [peer | {"smtp": operator.address}],
            "vasps": [
                vasp | {"id": name, "cancel": reach, "short_code": f"404{n}"}
                for n, (name, reach) in enumerate(REACH.items())
            ],
        }
        self.peer_turn = asyncio.Lock()
        """The peer's client takes a thread, and the relay needs some of the same pool."""
        net.receive_push = self._pushed

    async def start(self):
        """Or start again."""
        await self.stop()
        starting = relay_in(self.net, self._folder, self.clock, **self._settings)
        self.relay = await self._running.enter_async_context(starting)

    async def stop(self):
        await self._running.aclose()

    async def settle(self):
        """Let the relay finish all that is due, and sort what it sent by sequence."""
        receipts = self.relay.relay.agent.receipts
        await until(lambda: receipts.conclude() or not receipts._watched)
        await self.relay.later(0)
        while not self.net.vasp_calls.empty():
            call = envelope.read(*self.net.vasp_calls.get_nowait(), Limits(), envelope.Heading())
            number, about = call.body.value("Recipient", "Number"), call.body.value("MessageID")
            self._hear(number, "report", about, call.body.value("MMStatus").lower(), "")
        while not self.operator.mails.empty():
            mail = await self.operator.take()
            for mailbox in mail.envelope.rcpt_tos:
                self._hear(_plain(mailbox), "mail", mail["X-Mms-Message-ID"].strip('"'), mail)

    @property
    def is_paused(self):
        return any(runner.paused for runner in self.relay.relay.dispatcher.runners.values())

    def heard_by(self, index):
        return self._heard.pop(index, [])

    async def charges(self):
        """By Message-ID, the count of each record for each recipient."""
        found = defaultdict(Counter)
        sql = "SELECT message_id, record, recipient FROM charges"
        for message_id, record, recipient in await self.relay.rows(sql):
            if record in _CHECKED:
                found[message_id][record, recipient * (record in _FOR_ONE_RECIPIENT)] += 1
        return found

    def _pushed(self, to, push):
        fields = pdu.decode(wappush.unwrap(push)).headers
        match fields["message-type"]:
            case "m-notification-ind":
                self._hear(to, "notification", fields["transaction-id"], fields["content-location"])
            case "m-delivery-ind":
                number = _plain(fields["to"][0])
                self._hear(number, "report", fields["message-id"], fields["status"], to)
            case "m-cancel-req":
                self._hear(to, "recall", fields["cancel-id"])

    def _hear(self, number, kind, *details):
        self._heard[int(number[-7:-1])].append((kind, number, details))


@asynccontextmanager
async def staged(folder, store):
    operator = Operator()
    await operator.start()
    async with operator.server, network() as net:
        stage = Stage(net, operator, folder, store)
        try:
            await stage.start()
            yield stage
        finally:
            await stage.stop()

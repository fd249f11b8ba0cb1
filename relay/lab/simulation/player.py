"""Plays events against a relay as fast as it answers, keeping the order wherever it matters."""

import asyncio
from collections import defaultdict, deque
from dataclasses import dataclass, field

import aiohttp

from mmscodecs.errors import Refusal
from relay.clients.handset import HandsetError
from relay.lab.network import Network, number, recipients
from relay.lab.simulation import checking
from relay.lab.simulation.calls import Calls
from relay.lab.simulation.media import Media, stamp
from relay.lab.simulation.population import Population
from relay.lab.simulation.results import Results
from relay.lab.simulation.traffic import Event, Sending

_NOTIFIED_WITHIN = 60
_SHORT_CODE = "4040"


@dataclass
class _Message:
    message_id: str = ""
    revision: int = 0
    stamp: bytes = b""
    cancelled: bool = False
    notices: dict[int, tuple[str, str]] = field(default_factory=dict)
    """Each recipient's URL and transaction id."""
    fetched: set[int] = field(default_factory=set)
    latest: dict[int, asyncio.Event] = field(default_factory=dict)
    """Set when a person's latest event is over. The sender's is under -1."""


class Player:
    def __init__(self, net: Network, population: Population, media: Media, results: Results):
        self._net, self._population, self._media, self._results = net, population, media, results
        self._calls = Calls(net, population, results)
        self._messages: dict[int, _Message] = {}
        self._latest_submit: dict[int, asyncio.Event] = {}
        self._seen: defaultdict[str, deque[str]] = defaultdict(lambda: deque(maxlen=8))

    async def play(self, event: Event) -> None:
        """Calls must start in the events' order."""
        serial, over = event.sending.serial, asyncio.Event()
        message = self._messages.setdefault(serial, _Message())
        if event.last:
            del self._messages[serial]
        for earlier in self._take_turn(event, message, over):
            await earlier.wait()
        try:
            if event.action == "submit":
                await self._submit(event.sending, message)
            elif event.action == "fetch" and event.person in message.notices:
                await self._fetch(event, message)
            elif event.action != "fetch" and message.message_id:
                await self._revise(event, message)
        except (HandsetError, Refusal, aiohttp.ClientError, TimeoutError) as error:
            self._fault(event.sending, f"{event.action} failed: {error!r}")
        finally:
            over.set()

    def finish(self) -> None:
        for to, queue in self._net.pushes.items():
            while not queue.empty():
                if queue.get_nowait().headers.get("content-location") not in self._seen[to]:
                    self._results.fault(f"{to} was notified of a message that nobody sent")

    def _take_turn(
        self, event: Event, message: _Message, over: asyncio.Event
    ) -> list[asyncio.Event]:
        """The events that must be over before this one."""
        if event.action == "submit":
            # A notification does not name its message, so each phone awaits one at a time.
            to = event.sending.recipients
            earlier = [self._latest_submit.get(person) for person in to]
            self._latest_submit.update(dict.fromkeys(to, over))
        elif event.action == "fetch":
            earlier = [message.latest.get(-1), message.latest.get(event.person)]
        else:
            earlier = list(message.latest.values())
        message.latest[event.person] = over
        return [each for each in earlier if each]

    async def _submit(self, sending: Sending, message: _Message) -> None:
        parts, to = self._media.parts(sending, 0), [number(n) for n in sending.recipients]
        message.stamp = stamp(sending) if any(stamp(sending) in p.data for p in parts) else b""
        self._results.messages += 1
        if sending.sender is not None:
            message.message_id = await self._calls.send(sending.sender, to, parts)
        else:
            code, message.message_id = await self._calls.mm7("SubmitReq", recipients(to), parts)
            if not message.message_id:
                raise HandsetError(f"refused with {code}", 200)
        for person in sending.recipients:
            try:
                async with asyncio.timeout(_NOTIFIED_WITHIN):
                    message.notices[person] = await self._notice(number(person))
            except TimeoutError:
                self._fault(sending, f"{number(person)} was not notified")
                return

    async def _notice(self, to: str) -> tuple[str, str]:
        while True:
            headers = (await self._net.pushes[to].get()).headers
            if (location := headers["content-location"]) not in self._seen[to]:  # it may repeat
                self._seen[to].append(location)
                return location, headers["transaction-id"]

    async def _fetch(self, event: Event, message: _Message) -> None:
        sending, person, to = event.sending, event.person, number(event.person)
        location, transaction_id = message.notices[person]
        data = await self._calls.fetch(person, location)
        if data is None or checking.is_refusal(data):
            if not message.cancelled:
                self._fault(sending, f"{to} could not fetch it")
            return
        if message.cancelled and person not in message.fetched:
            self._fault(sending, f"{to} got it after it was cancelled")
        sender = _SHORT_CODE if sending.sender is None else number(sending.sender)
        text, phone = sending.text(message.revision), self._population.phone(person)
        expected = checking.Expected(message.message_id, sender, to, text, message.stamp, phone)
        for fault in checking.faults(data, expected):
            self._fault(sending, f"as {to} got it: {fault}")
        self._results.checked += 1
        message.fetched.add(person)
        await self._calls.acknowledge(person, transaction_id)

    async def _revise(self, event: Event, message: _Message) -> None:
        sending, cancels = event.sending, event.action == "cancel"
        parts = () if cancels else self._media.parts(sending, message.revision + 1)
        fields = f"<MessageID>{message.message_id}</MessageID>"
        code, _ = await self._calls.mm7("CancelReq" if cancels else "ReplaceReq", fields, parts)
        if code // 1000 == 1:
            message.cancelled = cancels
            message.revision += not cancels
        elif len(message.fetched) < len(sending.recipients):  # or else it is simply too late
            self._fault(sending, f"{event.action} was refused with {code}")

    def _fault(self, sending: Sending, what: str) -> None:
        self._results.fault(f"message {sending.serial}: {what}")

"""Drives proxylets in a real chain, with no sockets, a temporary store and a virtual clock."""

import io
from collections.abc import Mapping, Sequence
from contextlib import AsyncExitStack
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, Self

from multidict import CIMultiDict

from adaptation.adapter import Adapter
from adaptation.handsets.capabilities import CONTENT_CLASSES
from adaptation.handsets.profiles import Profiles
from adaptation.handsets.recognition import Recogniser
from mmscodecs.addresses import with_type
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, Part, text_part
from mmscodecs.mm1 import pdu, requests
from mmscodecs.operations import Accepted
from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets import registry
from proxylets.engine.chain import Chains
from proxylets.engine.exchange import BodyError, Exchange, Response, Watch
from proxylets.engine.loading import REQUEST_HOOKS, RESPONSE_HOOKS
from proxylets.registry import Entry
from proxylets.services.bundle import Services
from proxylets.services.events import EventLog
from proxylets.services.metrics import Metrics
from proxylets.services.wiring import open_services
from proxylets.settings.root import Settings
from store.cache.cache import Cache
from store.cache.memory import MemoryCache
from store.cache.policies import POLICIES
from store.cache.rules import Rules
from store.clock import VirtualClock
from store.database.sqlite import Sqlite
from store.store import Store

__all__ = ["Harness", "Outcome"]
_HELLO = (text_part("hello"),)


async def _unwatched(chunk: bytes) -> None:
    pass


@dataclass(frozen=True)
class Outcome:
    """What came of one request to the harness."""

    response: Response
    notes: Mapping[str, object]
    """The fields of the log line: `by` names who refused, and `cache` tells a hit from a miss."""
    problem: Problem | None = None
    """None unless the request was refused."""
    reason: str = ""
    message_id: str = ""
    message: Message | None = None
    """What a retrieval brought, decoded from the bytes that the handset would get."""


class Harness:
    """`chain` stands after access_control, and `response` between the adaptor and the codec.

    An entry is a class or a name, or {either: options}. `settings` are keys of the YAML file.
    """

    def __init__(
        self,
        chain: Sequence[object] = (),
        response: Sequence[object] = (),
        settings: Mapping[str, Any] | None = None,
    ) -> None:
        request = ("mm1_codec", "access_control", *chain, "cache_req", "mmserver")
        self._request = list(map(Entry.parse, request))
        answer = ("content_adaptor", *response, "mm1_codec", "cache_resp")
        self._response = list(map(Entry.parse, answer))
        registry.check_chain(REQUEST_HOOKS, self._request)
        registry.check_chain(RESPONSE_HOOKS, self._response)
        self._settings = Settings.model_validate(dict(settings or {}))
        self._transactions = count(1)
        self.clock = VirtualClock()

    async def __aenter__(self) -> Self:
        async with AsyncExitStack() as stack:
            self.services = await self._open(stack)
            context = registry.build(self.services, self._request, self._response)
            self._chains = Chains(self.services, {"/": context})
            self._stack = stack.pop_all()
        return self

    async def __aexit__(self, *_: object) -> None:
        await self._stack.aclose()

    async def submit(
        self,
        to: Sequence[str],
        parts: Sequence[Part] = _HELLO,
        *,
        sender: str = "+15555550100",
        subject: str = "",
        chunk_size: int = 1024,
    ) -> Outcome:
        """A handset's m-send-req. Streamed proxylets get it in pieces of `chunk_size`."""
        headers = {
            "message-type": "m-send-req",
            "transaction-id": str(next(self._transactions)),
            "mms-version": self._settings.messages.version,
            "from": "",
            "to": [with_type(address) for address in ([to] if isinstance(to, str) else to)],
        }
        body = pdu.encode(headers | ({"subject": subject} if subject else {}), parts)

        async def read(limit: int, watch: Watch = _unwatched) -> bytes:
            if len(body) > limit:
                raise BodyError(None, body[: BodyError.START])
            for at in range(0, len(body), chunk_size):
                try:
                    await watch(body[at : at + chunk_size])
                except Refusal as refusal:
                    raise BodyError(refusal, body[: at + chunk_size]) from None
            return body

        return await self._run(Exchange("POST", "/mms", read_body=read, stream_body=read), sender)

    async def retrieve(self, message_id: str, recipient: str) -> Outcome:
        """That recipient's GET. The cache takes messages that have several recipients."""
        sql = "SELECT token FROM deliveries WHERE message_id = $1 AND recipient = $2"
        number = self._settings.numbering.rules.normalise(recipient)
        if not (rows := await self.services.store.database.read(sql, message_id, number)):
            raise LookupError(f"no message {message_id!r} was accepted for {recipient}")
        return await self._run(Exchange("GET", f"/mms/{rows[0][0]}"), recipient)

    async def queued(self) -> list[tuple[str, str]]:
        """The Message-ID and the recipient of each delivery in the store."""
        sql = "SELECT message_id, recipient FROM deliveries ORDER BY 1, 2"
        return [(row[0], row[1]) for row in await self.services.store.database.read(sql)]

    async def _run(self, exchange: Exchange, number: str) -> Outcome:
        identity = self._settings.identity
        exchange.headers = CIMultiDict({identity.first_header: number, "Content-Type": MMS_MESSAGE})
        if not (identity.headers and identity.trusted_proxies):
            exchange.phone = self._settings.numbering.rules.normalise(number) or ""
        if identity.trusted_proxies:
            exchange.peer = str(identity.trusted_proxies[0][0])
        response = await self._chains.run(exchange)
        if exchange.on_sent:
            exchange.on_sent()
        await self.services.background.idle()
        reply, notes = exchange.reply, exchange.notes
        if isinstance(reply, Refusal):
            return Outcome(response, notes, reply.problem, reply.reason)
        if exchange.method == "GET" and response.content_type == MMS_MESSAGE:
            message = requests.read_message(pdu.decode(response.head + response.body))
            return Outcome(response, notes, message_id=message.message_id, message=message)
        message_id = reply.message_id if isinstance(reply, Accepted) else ""
        return Outcome(response, notes, message_id=message_id)

    async def _open(self, stack: AsyncExitStack) -> Services:
        settings, clock = self._settings, self.clock
        folder = Path(stack.enter_context(TemporaryDirectory()))
        store = Store(Sqlite(folder / "store.db"), clock, settings.messages.timing)
        await stack.enter_async_context(store)
        memory = MemoryCache(POLICIES["audience"](64 * 1024 * 1024, clock.now))
        cache = Cache(memory, Rules(["CACHE: RCPTS_COUNT > 1"]), clock)
        profiles = Profiles(folder / "profiles", CONTENT_CLASSES["content-rich"], now=clock.now)
        stack.push_async_callback(profiles.close)
        adapter = Adapter(ffmpeg="none")
        stack.push_async_callback(adapter.close)
        await adapter.start()
        recogniser, events = Recogniser(profiles, None, ()), EventLog(io.StringIO())
        return await open_services(
            stack, settings, clock, store, cache, recogniser, adapter, Metrics(), events
        )

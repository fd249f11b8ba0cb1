"""A phone inside the relay: its requests enter the chains with its number already known."""

import asyncio
import secrets
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

from multidict import CIMultiDict

from mmscodecs.addresses import with_type
from mmscodecs.errors import Refusal
from mmscodecs.message import Limits, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.fields import V1_2
from mmscodecs.mm1.replies import OK
from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.engine.exchange import BodyError, Exchange

if TYPE_CHECKING:
    from relay.relay import Relay

_PATH = "/mms"
_ANY_SIZE = Limits(message_size=1 << 31, parts=10_000)


class PhoneError(Exception):
    def __init__(self, reason: str, *, passing: bool = False) -> None:
        super().__init__(reason)
        self.passing = passing
        """Whether the same request may work later."""


class Phone:
    def __init__(self, relay: "Relay", number: str, user_agent: str = "") -> None:
        self._relay, self._number = relay, number
        self._headers = {"User-Agent": user_agent}

    async def send(self, to: Sequence[str], subject: str, parts: Sequence[Part]) -> str:
        """Gives the Message-ID."""
        fields = {"from": "", "to": [with_type(each) for each in to], "subject": subject or None}
        answer = await self._post("m-send-req", secrets.token_hex(8), fields, parts)
        headers = (await _decode(answer)).headers
        if headers.get("response-status") != OK:
            raise PhoneError(f"the relay refused it: {headers.get('response-text', 'no reason')}")
        return str(headers["message-id"])

    async def fetch(self, location: str) -> pdu.Pdu:
        """Fetch a message and acknowledge it."""
        data = await self._request("GET", f"{_PATH}/{location.rpartition('/')[2]}")
        message = await _decode(data)
        if transaction_id := message.headers.get("transaction-id"):
            await self._post("m-notifyresp-ind", transaction_id, {"status": "retrieved"})
        return message

    async def _post(
        self,
        kind: str,
        transaction_id: str,
        fields: Mapping[str, Any],
        parts: Sequence[Part] | None = None,
    ) -> bytes:
        start = {"message-type": kind, "transaction-id": transaction_id, "mms-version": V1_2}
        body = await asyncio.to_thread(pdu.encode, {**start, **fields}, parts)
        return await self._request("POST", _PATH, body)

    async def _request(self, method: str, path: str, body: bytes = b"") -> bytes:
        async def read_body(limit: int) -> bytes:
            if len(body) > limit:
                raise BodyError(None, body[:1024])
            return body

        headers = CIMultiDict(self._headers | ({"Content-Type": MMS_MESSAGE} if body else {}))
        exchange = Exchange(method, path, headers, read_body=read_body, phone=self._number)
        exchange.notes["via"] = "console"
        response = await self._relay.agent.run(exchange)
        if exchange.on_sent:
            exchange.on_sent()
        if response.status // 100 != 2:
            reason = response.body[:300].decode(errors="replace").strip()
            raise PhoneError(f"HTTP {response.status}: {reason}", passing=response.status >= 500)
        return response.head + response.body


async def _decode(data: bytes) -> pdu.Pdu:
    try:
        return await asyncio.to_thread(pdu.decode, data, _ANY_SIZE)
    except Refusal as refusal:
        raise PhoneError(f"the relay's answer is unreadable: {refusal.reason}") from None

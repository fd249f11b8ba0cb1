"""A handset, together with the operator's gateway that vouches for its number."""

import secrets
import time
from collections.abc import Mapping, Sequence
from typing import Any

from aiohttp import ClientSession

from mmscodecs.addresses import with_type
from mmscodecs.errors import Refusal
from mmscodecs.message import Limits, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm1.fields import V1_1, V1_2
from mmscodecs.mm1.pdu import Pdu
from mmscodecs.wsp_types import MMS_MESSAGE

# What a message may hold is for the relay's settings to say.
_LIMITS = Limits(message_size=1 << 31, parts=10_000)


class HandsetError(Exception):
    """The relay answered, but not with what was asked for. `status` is the HTTP status."""

    def __init__(self, reason: str, status: int) -> None:
        super().__init__(reason)
        self.status = status


class Handset:
    """Failures of the network are left as aiohttp raises them."""

    def __init__(
        self,
        session: ClientSession,
        mmsc_url: str,
        number: str,
        *,
        profile: str = "",
        user_agent: str = "",
        identity_header: str = "X-MSISDN",
        version: int = V1_2,
    ) -> None:
        self.number = number
        self._session = session
        self._mmsc_url = mmsc_url
        self._version = version
        headers = {identity_header: number, "x-wap-profile": profile, "User-Agent": user_agent}
        self._http_headers = {name: value for name, value in headers.items() if value}

    async def post(
        self, headers: Mapping[str, Any], parts: Sequence[Part] | None = None
    ) -> Pdu | None:
        """Send any PDU, with just these headers. An empty answer is None."""
        async with self._session.post(
            self._mmsc_url,
            data=pdu.encode(headers, parts),
            headers={**self._http_headers, "Content-Type": MMS_MESSAGE},
            allow_redirects=False,
        ) as response:
            data = await response.read()
        if response.status // 100 != 2:
            raise HandsetError(f"HTTP {response.status} from {self._mmsc_url}", response.status)
        return _decode(data, self._mmsc_url) if data else None

    async def send(self, to: Sequence[str], parts: Sequence[Part], **headers: Any) -> Pdu:
        """The m-send-conf, whatever its status. `read_report=True` sets read-report, and so on."""
        return await self._request("m-send-req", {"to": to, **headers}, parts)

    async def forward(self, location: str, to: Sequence[str], **headers: Any) -> Pdu:
        """The m-forward-conf, whatever its status."""
        fields = {"to": to, "content_location": location, **headers}
        return await self._request("m-forward-req", fields, None)

    async def fetch(self, location: str) -> Pdu:
        async with self._session.get(
            location, headers=self._http_headers, allow_redirects=False
        ) as response:
            data = await response.read()
        if response.status != 200:
            raise HandsetError(f"HTTP {response.status} from {location}", response.status)
        return _decode(data, location)

    async def acknowledge(
        self, transaction_id: str, status: str = "retrieved", report_allowed: bool = True
    ) -> None:
        await self.post(
            {
                "message-type": "m-notifyresp-ind",
                "transaction-id": transaction_id,
                "mms-version": self._version,
                "status": status,
                "report-allowed": report_allowed,
            }
        )

    async def report_read(self, message: Pdu) -> None:
        """Say that a fetched message has been read."""
        await self.post(
            {
                "message-type": "m-read-rec-ind",
                "mms-version": max(self._version, V1_1),
                "message-id": message.headers.get("message-id"),
                "to": [message.headers.get("from") or "anonymous"],
                "from": with_type(self.number),
                "date": int(time.time()),
                "read-status": "read",
            }
        )

    async def _request(
        self, message_type: str, fields: Mapping[str, Any], parts: Sequence[Part] | None
    ) -> Pdu:
        headers: dict[str, Any] = {
            "message-type": message_type,
            "transaction-id": secrets.token_hex(8),
            "mms-version": self._version,
            "from": "",  # the relay inserts it
        }
        # `from` is a keyword, so it is given as `from_`.
        headers |= {name.rstrip("_").replace("_", "-"): value for name, value in fields.items()}
        for group in ("to", "cc", "bcc"):
            headers[group] = [with_type(address) for address in headers.get(group) or ()]
        confirmation = await self.post(headers, parts)
        if confirmation is None:
            raise HandsetError(f"{self._mmsc_url} did not confirm the {message_type}", 200)
        return confirmation


def _decode(data: bytes, url: str) -> Pdu:
    try:
        return pdu.decode(data, _LIMITS)
    except Refusal as refusal:
        raise HandsetError(f"the answer of {url} is unreadable: {refusal.reason}", 200) from None

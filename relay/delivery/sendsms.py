"""WAP Push through Kannel's sendsms interface."""

import zlib
from urllib.parse import quote

from yarl import URL

from mmscodecs import wappush
from relay.config import PushSettings
from relay.delivery.handsets import Gateway
from relay.delivery.http import HttpPeer, brief
from relay.delivery.link import LinkDown, TryLater


class Sendsms(Gateway):
    def __init__(self, settings: PushSettings) -> None:
        given = {
            "username": settings.username,
            "password": settings.password.get_secret_value(),
            "from": settings.sender,
        }
        url = URL(settings.url or "").update_query(
            {k: v for k, v in given.items() if v},
        )
        self._url = str(url.with_fragment(None).update_query(coding="1"))
        self._peer = HttpPeer(settings.timeout)

    async def push(self, number: str, pdu: bytes) -> None:
        # The same bytes get the same reference, so a retry can complete a half-sent push.
        for udh, data in wappush.to_sms(pdu, zlib.crc32(pdu) & 0xFF):
            query = f"&to={quote(number, '')}&udh={quote(udh, '')}&text={quote(data, '')}"
            status, _, answer = await self._peer.call(URL(self._url + query, encoded=True))
            if status == 400:
                raise TryLater(brief(status, answer))
            if status >= 300:
                raise LinkDown(brief(status, answer))

    async def close(self) -> None:
        await self._peer.close()

"""WAP Push and text through Kannel's sendsms interface."""

from mmscodecs.sms import GSM, UCS2, split_text
from mmscodecs.wappush import Sms
from relay.config.push import PushSettings
from relay.delivery.handsets import Gateway
from relay.delivery.http import HttpPeer
from relay.delivery.link import LinkDown, TryLater
from relay.delivery.push.pace import Pace
from relay.delivery.push.sms import sms_of

_TEXT_CODINGS = {GSM: {"coding": "0"}, UCS2: {"coding": "2", "charset": "UTF-16BE"}}


class Sendsms(Gateway):
    def __init__(self, settings: PushSettings, pace: Pace) -> None:
        self._pace = pace
        given = {
            "username": settings.username,
            "password": settings.password.get_secret_value(),
            "from": settings.sender,
        }
        self._peer = HttpPeer(settings.url or "", settings.timeout)
        query = {name: value for name, value in given.items() if value}
        self._url = self._peer.url.update_query(query)
        self._binary = self._url.update_query(coding="1").raw_path_qs

    async def push(self, number: str, pdu: bytes) -> None:
        await self._send(self._binary, number, sms_of(pdu))

    async def text(self, number: str, words: str, link: str) -> None:
        coding, parts = split_text(words)
        await self._send(self._url.update_query(_TEXT_CODINGS[coding]).raw_path_qs, number, parts)

    async def _send(self, target: str, number: str, parts: list[Sms]) -> None:
        for udh, data in parts:
            await self._pace.turn()
            header = f"&udh={_escape(udh)}" if udh else ""
            query = f"&to={_escape(number.encode())}{header}&text={_escape(data)}"
            answer = await self._peer.get(target + query)
            if answer.status == 400:
                raise TryLater(str(answer))
            if answer.status >= 300:
                raise LinkDown(str(answer))

    async def close(self) -> None:
        await self._peer.close()


def _escape(data: bytes) -> str:
    return "%" + data.hex("%").upper()

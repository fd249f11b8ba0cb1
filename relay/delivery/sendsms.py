"""WAP Push through Kannel's sendsms interface."""

from relay.delivery.handsets import Gateway
from relay.delivery.http import HttpPeer
from relay.delivery.link import LinkDown, TryLater
from relay.delivery.pace import Pace
from relay.delivery.sms import sms_of
from relay.sections.push import PushSettings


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
        self._target = self._peer.url.update_query(query | {"coding": "1"}).raw_path_qs

    async def push(self, number: str, pdu: bytes) -> None:
        for udh, data in sms_of(pdu):
            await self._pace.turn()
            query = f"&to={_escape(number.encode())}&udh={_escape(udh)}&text={_escape(data)}"
            answer = await self._peer.get(self._target + query)
            if answer.status == 400:
                raise TryLater(str(answer))
            if answer.status >= 300:
                raise LinkDown(str(answer))

    async def close(self) -> None:
        await self._peer.close()


def _escape(data: bytes) -> str:
    return "%" + data.hex("%").upper()

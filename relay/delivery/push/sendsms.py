"""WAP Push and text through Kannel's sendsms interface."""

import asyncio
import logging
import re
from contextlib import suppress

from mmscodecs.sms import GSM, UCS2, split_text
from mmscodecs.wappush import Sms
from relay.config.push import PushSettings
from relay.delivery.handsets import A_DAY, Gateway
from relay.delivery.http import Answer, HttpPeer
from relay.delivery.link import LinkDown, TryLater, Undeliverable
from relay.delivery.push.lean_http import LeanClient
from relay.delivery.push.pace import Pace
from relay.delivery.push.sms import sms_of
from store.terms import GATEWAY_QUEUED

log = logging.getLogger(__name__)
_TEXT_CODINGS = {GSM: {"coding": "0"}, UCS2: {"coding": "2", "charset": "UTF-16BE"}}
# Kannel gives 400 and 403 both for one bad number and for a wrong set-up. Only the text tells.
_BAD_NUMBER = re.compile(rb"not routable|do not try again|denied by white", re.IGNORECASE)
_BAD_SET_UP = re.compile(rb"sender missing|(?<!udh) field misformed", re.IGNORECASE)
_ABOUT_ONE_REQUEST = (400, 413, 414, 422)
_NOT_LET_IN = (401, 403, 404)
_UNKNOWN_PATH = b"Unknown request"
_ONLY_QUEUED = b"3: Queued for later"
_NAMES_ITSELF_WITHIN = 1


class Sendsms(Gateway):
    """Kannel's smsbox, or a gateway that imitates it."""

    def __init__(self, settings: PushSettings, pace: Pace) -> None:
        self._pace = pace
        given = {
            "username": settings.username,
            "password": settings.password.get_secret_value(),
            "from": settings.sender,
        }
        self._peer = HttpPeer(settings.url or "", settings.timeout)
        self._client = LeanClient(self._peer)
        url = self._peer.url
        own = url.query.get("validity", "")
        self._most_minutes = int(own) if own.isdecimal() and int(own) else 1 << 20
        query = {name: value for name, value in given.items() if value}
        self._url = url.without_query_params("validity").update_query(query)
        self._binary = self._url.update_query(coding="1").raw_path_qs
        self._login_unchecked = True
        self._bad_set_up = ""
        """The last answer, if it told of a wrong set-up that no probe can see."""

    async def push(self, number: str, pdu: bytes, validity: int = A_DAY) -> None:
        await self._send(self._binary, number, sms_of(pdu), validity)

    async def text(self, number: str, words: str, link: str, validity: int = A_DAY) -> None:
        coding, parts = split_text(words)
        target = self._url.update_query(_TEXT_CODINGS[coding]).raw_path_qs
        await self._send(target, number, parts, validity)

    async def _send(self, target: str, number: str, parts: list[Sms], validity: int) -> None:
        minutes = min(validity // 60 or 1, self._most_minutes)
        target = f"{target}&validity={minutes}&to={_escape(number.encode())}"
        only_queued = False
        for udh, data in parts:
            await self._pace.turn()
            header = f"&udh={_escape(udh)}" if udh else ""
            answer = await self._client.get(f"{target}{header}&text={_escape(data)}")
            if answer.status >= 300:
                raise self._refusal(answer)
            only_queued = answer.body.startswith(_ONLY_QUEUED)
        self._bad_set_up = ""
        if only_queued and not self.caveat:
            log.warning("Kannel is queueing notifications: its own link to the SMSC is down")
        self.caveat = GATEWAY_QUEUED if only_queued else ""

    def _refusal(self, answer: Answer) -> Exception:
        if answer.status < 500 and _BAD_NUMBER.search(answer.body):
            return Undeliverable(str(answer))
        if _BAD_SET_UP.search(answer.body):
            self._bad_set_up = str(answer)
        elif answer.status in _ABOUT_ONE_REQUEST:
            return TryLater(str(answer))
        self._login_unchecked |= answer.status in _NOT_LET_IN
        return LinkDown(str(answer))

    async def probe(self) -> None:
        """A request with no receiver: Kannel checks the login first, and then refuses it."""
        answer = await self._client.get(self._url.without_query_params("to").raw_path_qs)
        if answer.status in _NOT_LET_IN or answer.status > 500:
            raise LinkDown(str(answer))

    async def glance(self) -> None:
        """Only Kannel is known to take `probe` calmly, and even it logs an error for each."""
        await self._peer.probe()
        if self._bad_set_up:
            raise LinkDown(self._bad_set_up)
        if self._login_unchecked:
            if await self._is_kannel():
                await self.probe()
            self._login_unchecked = False

    async def _is_kannel(self) -> bool:
        with suppress(LinkDown, TimeoutError):
            async with asyncio.timeout(_NAMES_ITSELF_WITHIN):
                return _UNKNOWN_PATH in (await self._client.get("/")).body
        return False

    async def close(self) -> None:
        self._client.close()


def _escape(data: bytes) -> str:
    return "%" + data.hex("%").upper()

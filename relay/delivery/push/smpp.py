"""WAP Push and text straight to an SMSC, over SMPP 3.4."""

import asyncio
import logging
import re
import ssl
from contextlib import suppress

from smpplib import consts

from mmscodecs.sms import split_text
from mmscodecs.wappush import Sms
from proxylets.settings.units import Address
from relay.config.push import PushSettings
from relay.delivery.handsets import A_DAY, Gateway
from relay.delivery.link import LinkDown, NoConnection, TryLater, Undeliverable, Unsendable
from relay.delivery.push.pace import Pace
from relay.delivery.push.smpp_session import Session, describe
from relay.delivery.push.sms import sms_of
from store.clock import Clock

log = logging.getLogger(__name__)
_UDH_PRESENT = 0x40
_LONGEST_VALIDITY = 30 * A_DAY
_HOLD = 1
_THROTTLED_TRIES = 5
_UNBIND_WITHIN = 2
_BAD_DESTINATION = {
    consts.SMPP_ESME_RINVDSTADR,
    consts.SMPP_ESME_RINVDSTTON,
    consts.SMPP_ESME_RINVDSTNPI,
    consts.SMPP_ESME_RX_P_APPN,
    consts.SMPP_ESME_RX_R_APPN,
}
_FAILS_EVERY_PUSH = {
    consts.SMPP_ESME_RTHROTTLED,
    consts.SMPP_ESME_RINVBNDSTS,
    consts.SMPP_ESME_RINVCMDID,
    consts.SMPP_ESME_RINVSRCADR,
    consts.SMPP_ESME_RINVSRCTON,
    consts.SMPP_ESME_RINVSRCNPI,
    consts.SMPP_ESME_RINVESMCLASS,
}


class Smpp(Gateway):
    """An SMSC, with one bind that all pushes share."""

    def __init__(self, settings: PushSettings, clock: Clock, pace: Pace) -> None:
        self._settings = settings
        self._clock = clock
        self._pace = pace
        self._name = str(Address(settings.host, settings.port))
        self._tls = ssl.create_default_context() if settings.tls else None
        self._session: Session | None = None
        self._binding: asyncio.Task[Session] | None = None
        self._keeper: asyncio.Task[None] | None = None
        self._refused_validity = _LONGEST_VALIDITY + 1
        """The shortest validity that the SMSC has refused. From there on, its default serves."""
        ton, npi, source = _address(settings.sender)
        self._fields = {
            "source_addr_ton": ton if settings.source_ton is None else settings.source_ton,
            "source_addr_npi": npi if settings.source_npi is None else settings.source_npi,
            "source_addr": source,
        }

    async def push(self, number: str, pdu: bytes, validity: int = A_DAY) -> None:
        for sms in sms_of(pdu):
            await self._submit(number, sms, self._settings.data_coding, validity)

    async def text(self, number: str, words: str, link: str, validity: int = A_DAY) -> None:
        coding, parts = split_text(words)
        for sms in parts:
            await self._submit(number, sms, coding.scheme, validity)

    async def probe(self) -> None:
        await self._bound()

    async def _submit(self, number: str, sms: Sms, data_coding: int, validity: int) -> None:
        if not re.fullmatch(r"\+?[0-9]{1,20}", number):
            raise Unsendable(f"an SMS cannot go to {number!r}")
        validity = min(validity, _LONGEST_VALIDITY)
        period = _relative_time(validity) if validity < self._refused_validity else None
        content = {
            "esm_class": _UDH_PRESENT if sms.udh else 0,
            "data_coding": data_coding,
            "short_message": sms.udh + sms.data,
            "validity_period": period,
        }
        ton, npi, digits = _address(number)
        to = {"dest_addr_ton": ton, "dest_addr_npi": npi, "destination_addr": digits}
        # A throttled part is repeated here. Starting the push anew might never reach its last part.
        for _ in range(_THROTTLED_TRIES):
            await self._bound()  # first, or the turns taken during a slow bind would go as a burst
            await self._pace.turn()
            session = await self._bound()
            status = await session.request("submit_sm", **self._fields, **to, **content)
            if status == consts.SMPP_ESME_ROK:
                return
            if status == consts.SMPP_ESME_RINVEXPIRY and period:
                if validity < self._refused_validity:
                    log.warning(
                        "%s refuses a validity of %d s: its own is used", self._name, validity
                    )
                    self._refused_validity = validity
                return await self._submit(number, sms, data_coding, validity)
            if status in (consts.SMPP_ESME_RTHROTTLED, consts.SMPP_ESME_RMSGQFUL):
                self._pace.hold(_HOLD)
            if status != consts.SMPP_ESME_RTHROTTLED:
                break
        reason = f"{self._name}: submit_sm got {describe(status)}"
        if status == consts.SMPP_ESME_RINVBNDSTS:
            session.end("it has forgotten the bind")
        if status in _FAILS_EVERY_PUSH:
            raise LinkDown(reason)
        raise (Undeliverable if status in _BAD_DESTINATION else TryLater)(reason)

    async def _bound(self) -> Session:
        if self._session and not self._session.ended:
            return self._session
        # Pushes that come together share one attempt, and its failure.
        if self._binding is None or self._binding.done():
            self._binding = asyncio.create_task(self._bind())
        return await asyncio.shield(self._binding)

    async def _bind(self) -> Session:
        settings, session = self._settings, await self._connect()
        try:
            status = await session.request(
                f"bind_{settings.bind}",
                system_id=settings.system_id,
                password=settings.password.get_secret_value(),
                system_type=settings.system_type,
            )
            if status != consts.SMPP_ESME_ROK:
                raise LinkDown(f"{self._name}: bind_{settings.bind} got {describe(status)}")
        except BaseException as error:
            session.end("the bind failed")
            if isinstance(error, LinkDown):
                raise NoConnection(str(error)) from None
            raise
        self._session, self._keeper = session, asyncio.create_task(self._keep(session))
        return session

    async def _connect(self) -> Session:
        settings = self._settings
        session = Session(self._name, settings.timeout)
        try:
            async with asyncio.timeout(settings.timeout):
                await asyncio.get_running_loop().create_connection(
                    lambda: session, settings.host, settings.port, ssl=self._tls
                )
        except TimeoutError:
            raise NoConnection(f"{self._name}: no connection in {settings.timeout:g} s") from None
        except (OSError, UnicodeError) as error:
            raise NoConnection(
                f"{self._name}: {str(error) or 'it closed the connection'}"
            ) from None
        return session

    async def _keep(self, session: Session) -> None:
        with suppress(LinkDown):  # the next push binds again
            await session.keep_alive(self._clock)

    async def close(self) -> None:
        tasks = [task for task in (self._binding, self._keeper) if task]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        if self._session:
            with suppress(LinkDown, TimeoutError):
                await asyncio.wait_for(self._session.request("unbind"), _UNBIND_WITHIN)
            self._session.end("the relay is stopping")


def _relative_time(seconds: int) -> str:
    """YYMMDDhhmmss000R, which needs no agreement with the SMSC's clock."""
    minutes, seconds = divmod(seconds, 60)
    hours, minutes = divmod(minutes, 60)
    days, hours = divmod(hours, 24)
    return f"0000{days:02}{hours:02}{minutes:02}{seconds:02}000R"


def _address(text: str) -> tuple[int, int, str]:
    """The type of number, the numbering plan, and the address as SMPP writes it."""
    if not text:
        return consts.SMPP_TON_UNK, consts.SMPP_NPI_UNK, ""
    if re.fullmatch(r"\+[0-9]+", text):
        return consts.SMPP_TON_INTL, consts.SMPP_NPI_ISDN, text[1:]
    if text.isdigit():
        return consts.SMPP_TON_UNK, consts.SMPP_NPI_ISDN, text
    return consts.SMPP_TON_ALNUM, consts.SMPP_NPI_UNK, text

"""Any HTTP service that turns an IP address into a number or an IMSI."""

import json
import re
from ipaddress import IPv4Address
from urllib.parse import quote

import aiohttp

from mmscodecs.errors import excerpt
from proxylets.services.identity.asking import Recent, fetch, in_time
from proxylets.services.identity.by_address import Core, Holder
from proxylets.services.identity.proxies import Ip
from proxylets.services.identity.source import Down, Unknown
from proxylets.settings.identity import ADDRESS_PLACE, LookupSettings
from store.clock import Clock
from store.subscribers.imsis import imsi_in

_NOBODY = IPv4Address("192.0.2.1")  # kept for documentation, so no phone has it
_NUMBER = re.compile(r"(tel:)?[+(]*[0-9][0-9 ().-]{0,30}")


class HttpLookup(Core):
    """GETs `url`, with the phone's address in place of `{address}`."""

    name = "identity.lookup (http)"

    def __init__(self, settings: LookupSettings, http: aiohttp.ClientSession, clock: Clock) -> None:
        self._url = settings.url or ""
        self._http = http
        self._recent = Recent[Holder | None](clock)

    async def holder(self, address: Ip) -> Holder:
        def known(holder: Holder | None) -> Holder:
            if holder is None:
                raise Unknown(f"the service does not know {address}")
            return holder

        return await self._recent.get(address, lambda: self._ask(address), known)

    async def probe(self) -> str:
        if await self._ask(_NOBODY):
            raise Down(f"it names a phone even for {_NOBODY}, which none can have")
        return f"it answers that it does not know {_NOBODY}, as it should"

    async def _ask(self, address: Ip) -> Holder | None:
        async with in_time():
            url = ADDRESS_PLACE.sub(quote(str(address), safe=":"), self._url)
            status, body = await fetch(self._http, url)
        if status not in (200, 204, 404):
            raise Down(f"HTTP {status}")
        return read_answer(body) if status == 200 else None


def read_answer(body: bytes) -> Holder | None:
    """A number as text, or JSON with `number`, `msisdn` or `imsi`. Raises Down for all else."""
    text = body.decode("utf-8-sig", "replace").strip()
    if _NUMBER.fullmatch(text):
        return Holder(text)
    try:
        answer = json.loads(text or "null", parse_int=str)
    except (ValueError, RecursionError):
        raise Down(f"the answer {excerpt(text)} is not a number") from None
    if answer in (None, "", {}):
        return None
    fields = answer if isinstance(answer, dict) else {"number": answer}
    if not fields.keys() & {"number", "msisdn", "imsi"}:
        raise Down("the answer has no number, msisdn or imsi")
    number, imsi = fields.get("number") or fields.get("msisdn") or "", fields.get("imsi") or ""
    if number and not (isinstance(number, str) and _NUMBER.fullmatch(number)):
        raise Down(f"the answer {excerpt(str(number))} is not a number")
    if imsi and not imsi_in(str(imsi)):
        raise Down(f"the answer {excerpt(str(imsi))} is not an IMSI")
    return Holder(number, imsi_in(str(imsi))) if number or imsi else None

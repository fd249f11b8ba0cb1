"""The sessions that Open5GS's SMF lists at /pdu-info, from release 2.7.7 on."""

import asyncio
import json
from collections.abc import Callable
from itertools import count

import aiohttp
from yarl import URL

from proxylets.services.identity.asking import Recent, fetch, in_time
from proxylets.services.identity.by_address import Core, Holder
from proxylets.services.identity.proxies import Ip
from proxylets.services.identity.session_table import SessionTable
from proxylets.services.identity.source import Down
from proxylets.settings.identity import LookupSettings
from store.clock import Clock
from store.subscribers.imsis import imsi_in

_PATH = "/pdu-info"
_EVERY_PAGE, _PAGE_SIZE = -1, 100
_READ_IN_THREAD = 64 * 1024


class Open5gs(Core):
    """The SMF cannot be asked about one address, so all requests share one copy of its list."""

    name = "identity.lookup (open5gs)"

    def __init__(self, settings: LookupSettings, http: aiohttp.ClientSession, clock: Clock) -> None:
        url = URL(settings.url or "")
        self._url = url.with_path(url.path.rstrip("/").removesuffix(_PATH) + _PATH)
        self._serves = settings.serves
        self._http = http
        self._recent = Recent[SessionTable](clock)

    async def holder(self, address: Ip) -> Holder:
        return await self._recent.get(None, self._sessions, lambda table: table.holder(address))

    async def probe(self) -> str:
        return f"addresses held: {len(await self._sessions())}"

    async def _sessions(self) -> SessionTable:
        async with in_time():
            if await self._read(_EVERY_PAGE, table := SessionTable()):
                table = SessionTable()  # the whole list did not fit the SMF's buffer
                for page in count():
                    if not await self._read(page, table):
                        break
        return table

    async def _read(self, page: int, table: SessionTable) -> bool:
        url = self._url.with_query(page=page, page_size=_PAGE_SIZE)
        status, body = await fetch(self._http, str(url))
        if status != 200:
            hint = f"; {_PATH} needs Open5GS 2.7.7 or later" if status in (400, 404) else ""
            raise Down(f"HTTP {status}{hint}")
        if len(body) > _READ_IN_THREAD:
            return await asyncio.to_thread(read_page, body, table, self._serves)
        return read_page(body, table, self._serves)


def read_page(body: bytes, table: SessionTable, serves: Callable[[str], bool]) -> bool:
    """Add a page's sessions to the table, and say whether more follow. Raises Down."""
    try:
        page = json.loads(body)
        for phone in page["items"]:
            holder = Holder(imsi=imsi_in(phone.get("supi") or ""))
            for session in phone.get("pdu") or ():
                if serves(session.get("dnn") or session.get("apn") or ""):
                    for address in filter(None, (session.get("ipv4"), session.get("ipv6"))):
                        table.add(address, holder)
        pager = page.get("pager") or {}
        return bool(page["items"] and (pager.get("next") or pager.get("truncated")))
    except (ValueError, LookupError, TypeError, AttributeError, RecursionError):
        raise Down(f"the answer is not the list of sessions that {_PATH} gives") from None

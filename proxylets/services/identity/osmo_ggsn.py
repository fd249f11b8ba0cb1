"""OsmoGGSN's PDP contexts, read from its telnet interface (the VTY)."""

import asyncio
import re
from collections.abc import Callable
from contextlib import closing

from mmscodecs.errors import excerpt
from proxylets.services.identity.asking import Recent, in_time
from proxylets.services.identity.by_address import Core, Holder
from proxylets.services.identity.proxies import Ip
from proxylets.services.identity.session_table import SessionTable
from proxylets.services.identity.source import Down
from proxylets.settings.identity import LookupSettings
from store.clock import Clock

_LARGEST = 16 * 1024 * 1024
_PROMPT = re.compile(rb"(?:^|[\n\x00-\x1f\xf0-\xff])[\w.-]+[>#] $")
_LONGEST_PROMPT = 200
_NAME = re.compile(r"^GGSN (\S+): Bound to", re.MULTILINE)
_CONTEXT = re.compile(r"^IMSI: ([0-9]*), NSAPI: [0-9]+, MSISDN: (\+?[0-9]*)", re.MULTILINE)
_ADDRESS = re.compile(r"^ End-User Address[^:\n]*: (\S+)", re.MULTILINE)
_APN = re.compile(r"^ APN in use: (\S+)", re.MULTILINE)
_COMPLAINT = re.compile(r"^% (?!No PDP context).*", re.MULTILINE)


class OsmoGgsn(Core):
    """Each question has a connection of its own, so no answer can be taken for another's."""

    name = "identity.lookup (osmo-ggsn)"

    def __init__(self, settings: LookupSettings, clock: Clock) -> None:
        self._settings = settings
        self._recent = Recent[SessionTable](clock)

    async def holder(self, address: Ip) -> Holder:
        only = address if address.version == 4 else None  # it cannot be asked about one prefix
        return await self._recent.get(
            only, lambda: self._contexts(only), lambda table: table.holder(address)
        )

    async def probe(self) -> str:
        return f"addresses held: {len(await self._contexts(None))}"

    async def _contexts(self, only: Ip | None) -> SessionTable:
        settings, table = self._settings, SessionTable()

        async def ask(command: str) -> str:
            writer.write(command.encode() + b"\n")  # CR LF would bring a second prompt
            return await _until_prompt(reader)

        async with in_time():
            reader, writer = await asyncio.open_connection(settings.host, settings.port)
            with closing(writer):
                await _until_prompt(reader)
                names = [settings.ggsn] if settings.ggsn else _NAME.findall(await ask("show ggsn"))
                if not names:
                    raise Down("`show ggsn` lists no GGSN; is this OsmoGGSN's VTY?")
                for name in names:
                    command = f"show pdp-context ggsn {name}" + (f" ipv4 {only}" if only else "")
                    read_contexts(await ask(command), table, settings.serves, only)
        return table


async def _until_prompt(reader: asyncio.StreamReader) -> str:
    received = bytearray()
    while not _PROMPT.search(received[-_LONGEST_PROMPT:]):
        chunk = await reader.read(64 * 1024)
        received += chunk
        if not chunk:
            raise Down("the VTY closed the connection")
        if len(received) > _LARGEST:
            raise Down("the answer is too large")
        if received.endswith(b"Password: "):
            raise Down("the VTY asks for a password; give it `no login`, on a private address")
    return received.decode(errors="replace").replace("\r", "")


def read_contexts(
    text: str, table: SessionTable, serves: Callable[[str], bool], only: Ip | None = None
) -> None:
    """Add the contexts that `show pdp-context` printed, if need be for `only`. Raises Down."""
    if complaint := _COMPLAINT.search(text):
        raise Down(f"the VTY says {excerpt(complaint[0])}")
    _, *pieces = _CONTEXT.split(text)
    for imsi, number, details in zip(pieces[::3], pieces[1::3], pieces[2::3], strict=True):
        apn = _APN.search(details)
        if serves(apn[1] if apn else ""):
            for address in _ADDRESS.findall(details) or ([str(only)] if only else []):
                try:
                    table.add(address, Holder(number, imsi))
                except ValueError:
                    raise Down(f"the VTY gives the address {excerpt(address)}") from None

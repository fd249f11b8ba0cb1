"""What a large message costs on each interface, coming in and going out."""

import asyncio
import random
import secrets
from base64 import encodebytes
from collections.abc import AsyncIterator, Awaitable, Callable, Sequence
from contextlib import AsyncExitStack

import aiosmtplib
from aiosmtpd.smtp import SMTP

from mmscodecs.message import Part
from proxylets.settings.units import Address
from relay.lab.bench.costs import Bench
from relay.lab.bench.load import cpu_cost
from relay.lab.network import Network, free_address, number

_ALICE, _BOB, _ABROAD = number(1), number(2), "+447700900001"
_MEGABYTES_EACH = 20


class _Sink:
    def __init__(self) -> None:
        self.mails: asyncio.Queue[None] = asyncio.Queue()

    async def handle_DATA(self, *_: object) -> str:
        self.mails.put_nowait(None)
        return "250 OK"


class _Paths:
    """Each carries a message between a handset and one interface."""

    def __init__(self, net: Network, smtp: Address, sink: _Sink) -> None:
        self._net, self._smtp, self._sink = net, smtp, sink

    async def _send(self, to: str, data: bytes) -> None:
        await self._net.handset(_ALICE).send([to], [Part("application/pdf", data)])

    async def _fetch(self, data: bytes) -> None:
        location = (await self._net.pushes[_BOB].get()).headers["content-location"]
        parts = (await self._net.handset(_BOB).fetch(location)).parts or ()
        if data not in (part.data for part in parts):
            raise RuntimeError("the message did not arrive whole")

    async def _mail(self, sender: str, to: str, headers: str, data: bytes) -> None:
        head = f"From: {sender}\nTo: {to}\n{headers}Content-Type: application/pdf\n"
        mail = f"{head}Content-Transfer-Encoding: base64\n\n".encode() + encodebytes(data)
        host, port = self._smtp
        await aiosmtplib.send(mail, sender=sender, recipients=[to], hostname=host, port=port)
        await self._fetch(data)

    async def mm1(self, data: bytes) -> None:
        await self._send(_BOB, data)
        await self._fetch(data)

    async def mm7_in(self, data: bytes) -> None:
        await self._net.broadcast([_BOB], [Part("application/pdf", data)])
        await self._fetch(data)

    async def mm7_out(self, data: bytes) -> None:
        await self._send("4040", data)
        await self._net.vasp_calls.get()

    async def mm3_in(self, data: bytes) -> None:
        await self._mail("someone@mail.test", f"{_BOB}@us.test", "", data)

    async def mm3_out(self, data: bytes) -> None:
        await self._send("someone@mail.test", data)
        await self._sink.mails.get()

    async def mm4_in(self, data: bytes) -> None:
        ids = (
            f'X-Mms-{name}-ID: "{secrets.token_hex(8)}"\n' for name in ("Transaction", "Message")
        )
        headers = f"X-Mms-Message-Type: MM4_forward.REQ\n{''.join(ids)}"
        await self._mail(
            f"{_ABROAD}/TYPE=PLMN@them.test", f"{_BOB}/TYPE=PLMN@us.test", headers, data
        )

    async def mm4_out(self, data: bytes) -> None:
        await self._send(_ABROAD, data)
        await self._sink.mails.get()


async def sizes(
    bench: Bench, megabytes: Sequence[float] = (1, 10), total: float = _MEGABYTES_EACH
) -> AsyncIterator[str]:
    sink, ours, theirs, loopback = _Sink(), free_address(), free_address(), ["127.0.0.1/32"]
    peer = {"id": "them", "prefixes": ["+44"], "domain": "them.test", "smtp": theirs}
    async with AsyncExitStack() as stack:
        server = await asyncio.get_running_loop().create_server(
            lambda: SMTP(sink, hostname="them.test"), *Address.parse(theirs)
        )
        stack.callback(server.close)
        relay = await bench.relay(
            stack,
            "sqlite+memory",
            smtp={
                "listen": ours,
                "domain": "us.test",
                "smarthost": theirs,
                "accept_mail_from": loopback,
            },
            peers=[{**peer, "allow": loopback}],
            uaprof={"allow_networks": loopback, "overrides": [{"max_size": "20MB"}]},
        )
        paths = _Paths(relay.net, Address.parse(ours), sink)

        async def repeat(path: Callable[[bytes], Awaitable[None]], size: float) -> None:
            for _ in range(round(total / size)):
                await asyncio.wait_for(path(b"%PDF-" + random.randbytes(int(size * 1e6))), 120)

        for name in (name for name in vars(_Paths) if name.startswith("mm")):
            costs = [await cpu_cost(relay.pid, repeat(getattr(paths, name), n)) for n in megabytes]
            told = (
                f"{1000 * cost / total:.1f} at {n} MB"
                for n, cost in zip(megabytes, costs, strict=True)
            )
            yield f"{name.upper().replace('_', ' ')}, ms of CPU a megabyte: {', '.join(told)}"

"""All that surrounds a relay, on loopback: an SMS gateway, handsets, their profiles and a VASP."""

import asyncio
import secrets
import socket
from collections import defaultdict
from collections.abc import AsyncIterator, Sequence
from contextlib import asynccontextmanager
from pathlib import Path
from typing import Any
from urllib.parse import unquote_to_bytes
from xml.sax.saxutils import escape

import aiohttp
from aiohttp import web

from mmscodecs import sms, wappush
from mmscodecs.message import Limits, Part
from mmscodecs.mm1 import pdu
from mmscodecs.mm7 import envelope, writing
from relay.clients.handset import Handset

_CONCATENATION = b"\0\3"
"""Comes before a part's reference, count and number, which end its user data header."""
_TEXT_CODINGS = {b"0": sms.GSM, b"2": sms.UCS2}


def free_address() -> str:
    """Left in TIME_WAIT, the port is given to no other socket, yet a server can listen on it."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        with socket.create_connection(probe.getsockname()):
            probe.accept()[0].close()
        return f"127.0.0.1:{probe.getsockname()[1]}"


def number(index: int) -> str:
    return f"+1555{index:07}"


class Network:
    def __init__(self, session: aiohttp.ClientSession) -> None:
        self.session = session
        self.url = ""
        self.relay_url = f"http://{free_address()}"
        self.admin_url = f"http://{free_address()}"
        self.profiles: dict[str, bytes] = {}
        self.pushes: defaultdict[str, asyncio.Queue[pdu.Pdu]] = defaultdict(asyncio.Queue)
        self.texts: defaultdict[str, asyncio.Queue[str]] = defaultdict(asyncio.Queue)
        self.vasp_calls: asyncio.Queue[tuple[str, bytes]] = asyncio.Queue()
        self._pieces: defaultdict[tuple[str, bytes], dict[int, bytes]] = defaultdict(dict)

    def settings(self, folder: Path) -> dict[str, Any]:
        """The configuration of a relay in this network."""
        news = {"id": "news", "password": "news-secret", "short_code": "4040"}
        return {
            "listen": self.relay_url.removeprefix("http://"),
            "admin": {"listen": self.admin_url.removeprefix("http://")},
            "data_dir": str(folder / "data"),
            "numbering": {"local_prefixes": ["+1555"]},
            "vasps": [{**news, "url": f"{self.url}/vasp", "cancel": "unretrieved"}],
            "push": {"type": "sendsms", "url": f"{self.url}/cgi-bin/sendsms"},
            "uaprof": {"allow_networks": ["127.0.0.1/32"]},
        }

    def handset(
        self, its_number: str, model: str = "", relay_url: str = "", **more: Any
    ) -> Handset:
        profile = f'"{self.url}/profiles/{model}"' if model else ""
        mmsc = f"{relay_url or self.relay_url}/mms"
        return Handset(self.session, mmsc, its_number, profile=profile, **more)

    async def mm7(
        self,
        operation: str,
        fields: str,
        parts: Sequence[Part] = (),
        login: str = "news:news-secret",
        relay_url: str = "",
    ) -> envelope.Envelope:
        """Call the relay as a VASP. `fields` is XML."""
        content_type, body = mm7_request(operation, fields, parts)
        authorization = aiohttp.encode_basic_auth(*login.split(":"))
        headers = {"Content-Type": content_type, "Authorization": authorization}
        url = f"{relay_url or self.relay_url}/mm7"
        async with self.session.post(url, data=body, headers=headers) as response:
            answer = await response.read()
        return envelope.read(writing.XML, answer, Limits(), envelope.Heading())

    async def broadcast(self, numbers: Sequence[str], parts: Sequence[Part], more: str = "") -> str:
        """Submit as a VASP, and give the Message-ID."""
        answer = await self.mm7("SubmitReq", recipients(numbers) + more, parts)
        if not answer.body.value("MessageID"):
            raise RuntimeError(f"the relay refused the message: {answer.status()}")
        return answer.body.value("MessageID")

    async def metrics(self, admin_url: str = "") -> defaultdict[str, float]:
        """Values by the metric's name and labels, as the relay writes them, less `mmsrelay_`."""
        async with self.session.get(f"{admin_url or self.admin_url}/metrics") as response:
            lines = (await response.text()).splitlines()
        samples = (line.rpartition(" ") for line in lines if not line.startswith("#"))
        return defaultdict(float, {n.removeprefix("mmsrelay_"): float(v) for n, _, v in samples})

    async def handle(self, request: web.BaseRequest) -> web.Response:
        if request.path == "/cgi-bin/sendsms":
            pairs = (pair.partition("=") for pair in request.rel_url.raw_query_string.split("&"))
            query = {name: unquote_to_bytes(value.replace("+", " ")) for name, _, value in pairs}
            if "to" not in query:
                return web.Response(status=400, text="Missing receiver number, rejected")
            received = query["to"].decode(), query.get("udh", b""), query["text"]
            if coding := _TEXT_CODINGS.get(query.get("coding", b"")):
                self.receive_text(*received, coding)
            else:
                self.receive_sms(*received)
            return web.Response(status=202, text="0: Accepted for delivery")
        if request.path == "/vasp":
            body = await request.content.read()
            self.vasp_calls.put_nowait((request.headers["Content-Type"], body))
            return web.Response()
        profile = self.profiles.get(request.path.removeprefix("/profiles/"))
        return web.Response(status=200 if profile else 404, body=profile)

    def receive_sms(self, to: str, udh: bytes, data: bytes) -> None:
        if whole := self._join(to, udh, data):
            self.receive_push(to, whole)

    def receive_push(self, to: str, push: bytes) -> None:
        self.pushes[to].put_nowait(pdu.decode(wappush.unwrap(push)))

    def receive_text(self, to: str, udh: bytes, data: bytes, coding: sms.Coding) -> None:
        if whole := self._join(to, udh, data):
            self.texts[to].put_nowait(whole.decode(coding.charset))

    def _join(self, to: str, udh: bytes, data: bytes) -> bytes | None:
        if udh[-5:-3] == _CONCATENATION:
            key = (to, udh[:-1])
            pieces = self._pieces[key]
            pieces[udh[-1]] = data
            if len(pieces) < udh[-2]:
                return None
            data = b"".join(piece for _, piece in sorted(self._pieces.pop(key).items()))
        return data


@asynccontextmanager
async def network(kind: type[Network] = Network) -> AsyncIterator[Network]:
    connector, jar = aiohttp.TCPConnector(limit=0), aiohttp.DummyCookieJar()
    async with aiohttp.ClientSession(connector=connector, cookie_jar=jar) as session:
        net = kind(session)
        runner = web.ServerRunner(web.Server(net.handle, access_log=None), shutdown_timeout=1)
        await runner.setup()
        try:
            await web.TCPSite(runner, "127.0.0.1", 0).start()
            net.url = f"http://127.0.0.1:{runner.addresses[0][1]}"
            yield net
        finally:
            await runner.cleanup()


def recipients(addresses: Sequence[str], group: str = "To") -> str:
    listed = "".join(f"<Number>{escape(address)}</Number>" for address in addresses)
    return f"<Recipients><{group}>{listed}</{group}></Recipients>"


def mm7_request(operation: str, fields: str, parts: Sequence[Part] = ()) -> writing.Body:
    namespace, version = envelope.Dialect()
    content = f'<Content href="cid:{writing.CONTENT_ID}"/>' if parts else ""
    xml = (
        f'<e:Envelope xmlns:e="{envelope.SOAP}"><e:Header>'
        f'<TransactionID xmlns="{namespace}" e:mustUnderstand="1">{secrets.token_hex(8)}'
        f'</TransactionID></e:Header><e:Body><{operation} xmlns="{namespace}">'
        f"<MM7Version>{version}</MM7Version><SenderIdentification/>{fields}{content}"
        f"</{operation}></e:Body></e:Envelope>"
    )
    return writing.with_content(xml.encode(), parts)

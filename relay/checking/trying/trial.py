"""Running one request, and its first recipient's fetch, through a configuration's chains."""

import base64
import secrets
from collections.abc import AsyncIterator, Iterator, Sequence
from contextlib import asynccontextmanager
from dataclasses import dataclass, field
from typing import NamedTuple

from multidict import CIMultiDict
from pydantic import SecretStr

from mmscodecs.errors import Refusal
from proxylets.engine.exchange import SMTP_PATH, BodyError, Exchange, MailEnvelope, Response, Watch
from proxylets.registry import BUILT_IN, Entry
from proxylets.services.bundle import Services
from proxylets.services.identity.fixed import FixedAddresses
from proxylets.services.identity.header import Header
from proxylets.settings.units import Network
from relay.checking.scratch import scratch_services
from relay.checking.trying.requests import Request
from relay.checking.trying.watching import Step, watched
from relay.config.model import Config
from relay.config.origin import key_of
from relay.config.subscribers import SubscriberSettings
from relay.relay import build_chains
from store.terms import HANDSET, OF_VASPS, Interface

_PASSWORD = secrets.token_hex(8)
_CHUNK = 64 * 1024


class Client(NamedTuple):
    """Who sends the request. What is left empty is chosen so that the relay would admit it."""

    number: str = ""
    login: str = ""
    """The id of a VASP or a peer."""
    address: str = ""
    headers: Sequence[tuple[str, str]] = ()


@dataclass
class Passage:
    """One request's way through the chains."""

    title: str
    exchange: Exchange
    steps: list[Step] = field(default_factory=list)
    response: Response = field(default=Response(404))

    @property
    def refused(self) -> bool:
        return isinstance(self.exchange.reply, Refusal) or self.response.status >= 400


class Trial:
    """A configuration's chains on a throw-away store. `passages` has what was run so far."""

    def __init__(self, config: Config, services: Services) -> None:
        def watch(chain: Sequence[Entry]) -> tuple[Entry, ...]:
            return tuple(watched(entry, self._report) for entry in chain)

        pairs = {
            place[1:]: pair.model_copy(
                update={"request": watch(pair.request), "response": watch(pair.response)}
            )
            for place, pair in config.chains.items()
        }
        contexts = {name: pairs[name,] for name in config.contexts}
        seen = config.model_copy(update={"contexts": contexts, "smtp": pairs.get(())})
        self.passages: list[Passage] = []
        self._config, self._services, self._chains = config, services, build_chains(seen, services)

    async def send(self, request: Request, client: Client) -> None:
        if request.interface in (Interface.MM1, *OF_VASPS):
            await self._run(self._by_http(request, client), request.body)
            return
        address, login = self._mail_client(request, client)
        accepted = []
        for recipient in request.recipients:
            envelope = MailEnvelope(request.sender, (recipient,), login)
            if await self._run(Exchange("RCPT", SMTP_PATH, peer=address, envelope=envelope)):
                accepted.append(recipient)
        if accepted:
            envelope = MailEnvelope(request.sender, tuple(accepted), login)
            exchange = Exchange("DATA", SMTP_PATH, peer=address, envelope=envelope)
            await self._run(exchange, request.body)

    async def deliveries(self) -> list[tuple[str, str, str]]:
        """Each recipient, their route, which is empty if they were refused, and their token."""
        sql = "SELECT recipient, route, token FROM deliveries ORDER BY recipient"
        return [(row[0], row[1], row[2]) for row in await self._services.store.database.read(sql)]

    async def fetch(self, headers: Sequence[tuple[str, str]]) -> None:
        """As the first recipient who is a handset, if there is one."""
        identity = {name.lower() for name in self._config.identity.headers}
        headers = [(name, value) for name, value in headers if name.lower() not in identity]
        for number, route, token in await self.deliveries():
            if route == HANDSET:
                request = Request(Interface.MM1, b"", "GET", f"/mms/{token}")
                return await self.send(request, Client(number, headers=headers))

    def _by_http(self, request: Request, client: Client) -> Exchange:
        identity, headers = self._config.identity, CIMultiDict(request.headers)
        headers.update(client.headers)
        exchange = Exchange(request.method, request.path or "/mms", headers, query=request.query)
        if request.interface in OF_VASPS:
            vasp = next((vasp for vasp in self._config.vasps if vasp.id == client.login), None)
            login = base64.b64encode(f"{client.login}:{_PASSWORD}".encode()).decode()
            headers["Authorization"] = f"Basic {login}"
            exchange.path = request.path or self._config.mm7_path
            exchange.peer = client.address or _first((vasp and vasp.allow) or ())
            return exchange
        exchange.peer = client.address or _first(identity.trusted_proxies)
        if client.number and identity.has_other_sources:
            exchange.phone = client.number
        elif client.number:
            headers[identity.first_header] = client.number
        return exchange

    def _mail_client(self, request: Request, client: Client) -> tuple[str, tuple[str, str] | None]:
        peer = next((peer for peer in self._config.peers if peer.id == client.login), None)
        if peer:
            login = (peer.id, _PASSWORD) if peer.password and not client.address else None
            return client.address or _first(peer.allow), login
        smtp = self._config.smtp
        return client.address or _first(smtp.accept_mail_from if smtp else ()), None

    async def _run(self, exchange: Exchange, body: bytes = b"") -> bool:
        async def read(limit: int, watch: Watch | None = None) -> bytes:
            if len(body) > limit:
                raise BodyError(None, body[: BodyError.START])
            try:
                for at in range(0, len(body), _CHUNK):
                    if watch:
                        await watch(body[at : at + _CHUNK])
            except Refusal as refusal:
                raise BodyError(refusal, body[: BodyError.START]) from None
            return body

        exchange.read_body = read
        exchange.stream_body = read if body and not exchange.envelope else None
        passage = Passage(self._title(exchange), exchange)
        self.passages.append(passage)
        passage.response = await self._chains.run(exchange)
        return not passage.refused

    def _title(self, exchange: Exchange) -> str:
        if exchange.envelope:
            to = ", ".join(exchange.envelope.recipients)
            return f"SMTP {exchange.method} for {to} from {exchange.peer}"
        name = self._config.context_for(exchange.path)
        where = f"in the context {name}" if name else "which no context has the path for"
        return f"{exchange.method} {exchange.path} from {exchange.peer}, {where}"

    def _report(self, exchange: Exchange, step: Step) -> None:
        if self.passages and exchange is self.passages[-1].exchange:  # precaching makes its own
            self.passages[-1].steps.append(step)


def _first(networks: Sequence[Network]) -> str:
    if not networks:
        return "127.0.0.1"
    return str(networks[0][1 if networks[0].num_addresses > 2 else 0])


@asynccontextmanager
async def trial(config: Config) -> AsyncIterator[Trial]:
    known = SecretStr(_PASSWORD)
    apart = {
        "subscribers": SubscriberSettings(),
        "portability": config.portability.model_copy(update={"url": None}),
        "vasps": tuple(vasp.model_copy(update={"password": known}) for vasp in config.vasps),
        "peers": tuple(
            p.model_copy(update={"password": p.password and known}) for p in config.peers
        ),
    }
    config = config.model_copy(update=apart)
    async with scratch_services(config) as services:
        sources = services.identity.sources
        sources[:] = [each for each in sources if isinstance(each, Header | FixedAddresses)]
        yield Trial(config, services)


def left_out(config: Config) -> Iterator[str]:
    """What a running relay would do, and a trial does not."""
    yield "the real store: every subscriber counts as active, and no quota is used up"
    yield "delivery: nobody is notified, sent to or charged"
    yield "passwords, which are taken as right, and the fetching of handsets' profiles"
    for is_set, words in (
        (config.subscribers.url, "subscribers.url, and so the lists that are queries"),
        (
            config.portability.url,
            "portability.url: numbers go by their prefixes and the exceptions",
        ),
        (config.identity.has_other_sources, "identity look-ups: --from is taken as the number"),
        (config.cache.backend.get_secret_value() != "memory", "the shared cache"),
    ):
        if is_set:
            yield words
    if unread := sorted(key_of(place) for place in config.origin.unread):
        yield f"the values of {', '.join(unread)}, which cannot be read here"
    if any(entry.name not in BUILT_IN for _, entry in config.entries()):
        yield "your own proxylets' connections; the files and programs that they use are real"

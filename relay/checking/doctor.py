"""Trying each real thing that a configuration names. No message is sent, and nothing is changed."""

import asyncio
import os
from collections.abc import AsyncIterator, Awaitable, Callable
from contextlib import AsyncExitStack, suppress
from functools import partial
from typing import NamedTuple

import aiohttp
from aiohttp import web
from pydantic import SecretStr

from adaptation.clips import ffmpeg
from adaptation.images.pool import MediaError
from mmscodecs.errors import Refusal
from proxylets.services.bundle import Services
from proxylets.services.identity.identifier import Identifier
from proxylets.services.metrics import Metrics
from proxylets.services.routing import HttpLookup
from proxylets.settings.numbering import LOCAL, NOWHERE
from relay.agents import sockets
from relay.agents.radius import check_radius_port
from relay.agents.sockets import StartError
from relay.checking.doubts.values import nearest_existing
from relay.checking.scratch import complaints, scratch_services
from relay.checking.starting import FORMAT, sqlite_format
from relay.config.file import ConfigError
from relay.config.model import Config
from relay.console.handset.models import trial_numbers
from relay.delivery.http import HttpPeer
from relay.delivery.link import Link, LinkDown
from relay.delivery.links import links
from relay.wiring.cache import open_cache
from relay.wiring.directory import open_directory
from relay.wiring.store import open_postgres, open_store, sqlite_file
from store.clock import Clock
from store.database.interface import StoreError
from store.database.schema import MIGRATIONS, require_readable
from store.database.sqlite_room import Room
from store.messages.identifiers import new_tokens
from store.terms import HANDSET, MAIL

_WITHIN = 20
_LEAST_ROOM = 100 * 1024 * 1024
_FAILURES = (
    LinkDown,
    StoreError,
    StartError,
    ConfigError,
    Refusal,
    MediaError,
    OSError,
    ValueError,
)
Probe = Callable[[], Awaitable[str]]


class Finding(NamedTuple):
    """What came of trying one thing."""

    subject: str
    seen: str
    remedy: str = ""
    """Empty if it works."""


async def examine(config: Config, is_running: bool) -> AsyncIterator[Finding]:
    """`is_running` says whether this configuration's relay holds its ports."""
    doctor = _Doctor(config, is_running)
    async with scratch_services(config) as services:
        # These tell their causes through the log, so they take turns.
        for subject, probe, remedy in doctor.own_parts(services):
            yield await _tried(subject, probe, remedy)
        for each in [asyncio.create_task(_tried(*one)) for one in doctor.others(services)]:
            yield await each


async def _tried(subject: str, probe: Probe, remedy: str) -> Finding:
    try:
        async with asyncio.timeout(_WITHIN):
            return Finding(subject, await probe())
    except TimeoutError:
        return Finding(subject, "no answer in time", remedy)
    except (*_FAILURES, aiohttp.ClientError) as error:
        return Finding(subject, str(error) or type(error).__name__, remedy)


class _Doctor:
    def __init__(self, config: Config, is_running: bool) -> None:
        self._config, self._is_running = config, is_running
        self._format = 0
        # Opening SQLite blocks the loop, and so would wait for ever on another probe's write.
        self._one_store = asyncio.Lock()
        self._folder = nearest_existing(config.data_dir)

    def own_parts(self, services: Services) -> list[tuple[str, Probe, str]]:
        config = self._config
        store = (
            "start PostgreSQL, and check the host, database and login in store.url"
            if config.store.url
            else "run as the relay's user, who must own data_dir; restore a damaged store"
        )
        found: list[tuple[str, Probe, str]] = [
            ("store", self._store, store),
            ("disk", self._disk, "free some space, or move data_dir to a larger disk"),
            ("cache", self._cache, "start the cache server, and check cache.backend"),
            ("ports", self._ports, "stop the program that has it, or choose another port"),
            (
                "ffmpeg",
                self._ffmpeg,
                "install ffmpeg, or set adaptation.ffmpeg to its path or none",
            ),
        ]
        if config.subscribers.url:
            remedy = "check subscribers.url, table and columns, and that the database is up"
            found.append(("directory", partial(self._directory, services), remedy))
        return found

    def others(self, services: Services) -> list[tuple[str, Probe, str]]:
        config = self._config
        remedy = f"point its name at this host, and have its port lead to {config.listen}"
        found: list[tuple[str, Probe, str]] = [("public_url", self._public_url, remedy)]
        for index, source in enumerate(services.identity.sources):
            remedy = f"check {source.name}, and the service that it names"
            found.append((source.name, partial(self._source, services, index), remedy))
        unused = "" if config.smtp and config.smtp.smarthost else MAIL
        found += [self._link(link) for link in links(config, services) if link.route != unused]
        if config.portability.url:
            remedy = "check portability.url: it must answer a peer's id, local, none, or 404"
            found.append(("portability", partial(self._portability, services), remedy))
        for _, entry in config.entries():
            if entry.name in ("credit_check", "upstream"):
                remedy = f"start that server, and check the url of {entry.name}"
                found.append((entry.name, partial(_connects, vars(entry.options)["url"]), remedy))
        return found

    async def _store(self) -> str:
        if url := self._config.store.url:
            self._format, kind = await _postgres_format(url.get_secret_value()), "PostgreSQL"
        elif os.path.lexists(file := sqlite_file(self._config)):
            self._format = await asyncio.to_thread(sqlite_format, file, for_writing=True)
            kind = str(file)
        elif os.access(self._folder, os.W_OK):
            return f"{file} will be made at the first start"
        else:
            raise StoreError(f"{file} cannot be made: {self._folder} is not writable")
        if self._format < len(MIGRATIONS):
            return f"{kind} opens, and the next start brings it to this release's format"
        return f"{kind} opens"

    async def _disk(self) -> str:
        spare = max(Room(self._folder).spare(), 0)
        words = f"{spare // 2**20:,} MB are left for messages in {self._config.data_dir}"
        if spare < _LEAST_ROOM and not self._config.store.url:
            raise StoreError(f"only {words}")
        return words

    async def _cache(self) -> str:
        if self._config.cache.backend.get_secret_value() == "memory":
            return "in memory"
        metrics = Metrics()
        with complaints() as logged:
            async with open_cache(self._config.cache, Clock(), metrics):
                if not metrics.cache_up[()].value:
                    raise StoreError("; ".join(logged) or "the shared cache does not answer")
        return "a value was written to the shared cache, and read back"

    async def _ports(self) -> str:
        if self._is_running:
            return "the relay is running"
        for address in self._config.ports:
            sockets.listen(address).close()
        if radius := self._config.identity.radius:
            await check_radius_port(radius)
        return "free; the relay is not running"

    async def _ffmpeg(self) -> str:
        if self._config.adaptation.ffmpeg == "none":
            return "turned off, so no sound or video is converted"
        return (await ffmpeg.find(self._config.adaptation.ffmpeg)).path

    async def _directory(self, services: Services) -> str:
        async with AsyncExitStack() as stack:
            with complaints() as logged:
                await open_directory(stack, self._config, services)
        if logged:
            raise StoreError("; ".join(logged))
        return "it answers, and has the table and the columns"

    async def _source(self, services: Services, index: int) -> str:
        """Some sources keep what they know in the store, which is used if it needs no upgrade."""
        if self._format != len(MIGRATIONS):
            return await services.identity.sources[index].probe()
        async with self._one_store, open_store(self._config, services.clock) as store:
            identifier = Identifier(self._config, store, services.http_client, services.clock)
            return await identifier.sources[index].probe()

    def _link(self, link: Link) -> tuple[str, Probe, str]:
        push = self._config.push
        subject, works, remedy = {
            HANDSET: (
                f"push by {push.type}",
                {"outbox": "kept in the store; no real phone is notified", "smpp": "it binds"}.get(
                    push.type, "the gateway answers"
                ),
                "start the gateway, and check its address and the login under push",
            ),
            MAIL: ("smarthost", "it answers", "check smtp.smarthost, its TLS mode and its login"),
        }.get(link.route) or (
            link.route,
            "it answers",
            "check its address and login in this file, and that it admits this host",
        )
        if any(vasp.route == link.route and not vasp.url for vasp in self._config.vasps):
            works = "it has no url, so it only sends"

        async def probe() -> str:
            try:
                await link.probe()
            finally:
                await link.close()
            return works

        return subject, probe, remedy

    async def _portability(self, services: Services) -> str:
        config = self._config
        owners = [LOCAL, NOWHERE, *(peer.id for peer in config.peers)]
        (number,) = trial_numbers(config.numbering.rules, 1)
        await HttpLookup(config.portability, owners, services.http, services.clock).owners([number])
        return f"it answers for {number}"

    async def _public_url(self) -> str:
        """A relay answers HEAD of a location in its own way. If none runs, we answer for it."""
        config, path = self._config, "/" + new_tokens(0, 1)[0]

        async def as_a_relay(request: web.BaseRequest) -> web.Response:
            ours = request.path.endswith(path)
            return web.Response(status=405 if ours else 503, headers={"Allow": "GET, POST"})

        async with AsyncExitStack() as stack:
            if not self._is_running:
                with suppress(StartError):  # `ports` tells of it
                    listening = stack.enter_context(sockets.listen(config.listen))
                    runner = web.ServerRunner(web.Server(as_a_relay))
                    await runner.setup()
                    stack.push_async_callback(runner.cleanup)
                    await web.SockSite(runner, listening).start()
            async with aiohttp.request("HEAD", config.mms_url + path, allow_redirects=False) as got:
                if (got.status, got.headers.get("Allow")) != (405, "GET, POST"):
                    raise LinkDown(
                        f"{config.mms_url} answers HTTP {got.status}, not as a relay does"
                    )
        return f"{config.mms_url} leads to a relay from this host; a phone's network may differ"


async def _connects(url: str | SecretStr) -> str:
    peer = HttpPeer(url if isinstance(url, str) else url.get_secret_value(), _WITHIN)
    try:
        await peer.probe()
    finally:
        await peer.close()
    return "it takes a connection; nothing was asked of it"


async def _postgres_format(url: str) -> int:
    database = await open_postgres(url)
    try:
        if (await database.read("SHOW transaction_read_only"))[0][0] == "on":
            raise StoreError("the database is read-only")
        begun = (await database.read("SELECT to_regclass('schema_version')::text"))[0][0]
        version = int((await database.read(FORMAT))[0][0] or 0) if begun else 0
    finally:
        await database.close()
    require_readable(version)
    return version

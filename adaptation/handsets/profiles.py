"""From a UAProf URL to capabilities: memory, then disk, then the maker's server."""

import asyncio
import logging
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import NamedTuple

from adaptation.handsets import uaprof
from adaptation.handsets.capabilities import Capabilities
from adaptation.handsets.fetching import Fetcher, FetchError, Network
from adaptation.handsets.profile_files import Entry, ProfileFiles

log = logging.getLogger(__name__)

LIFETIME = 30 * 24 * 3600
RETRY_AFTER = 15 * 60
# Phones choose the URLs, so nothing may grow with their number.
MOST_PROFILES = 10_000
MOST_LOOKUPS = 1_000


class _Lookup(NamedTuple):
    task: asyncio.Task[None]
    deadline: float
    """On the loop's clock: when callers stop waiting for it."""


class Profiles:
    """The profiles that handsets have named, each fetched once."""

    def __init__(
        self,
        folder: Path,
        default: Capabilities,
        *,
        allow_networks: Sequence[Network] = (),
        size_limit: int = 512 * 1024,
        wait: float = 2.0,
        now: Callable[[], float] = time.time,
    ) -> None:
        self.default = default
        self._wait = wait
        self._now = now
        self._files = ProfileFiles(folder, default, MOST_PROFILES)
        self._fetcher = Fetcher(allow_networks, size_limit)
        # Not the loop's own threads, which slow name look-ups can use up.
        self._thread = ThreadPoolExecutor(1, "profiles")
        self._entries: dict[str, Entry] = {}
        self._lookups: dict[str, _Lookup] = {}
        self._closed = False

    def known(self, url: str) -> Capabilities | None:
        """The answer, if it needs no waiting."""
        if not url:
            return self.default
        entry = self._entries.get(url)
        if entry is None or entry.expires <= self._now():
            return None
        return entry.capabilities or self.default

    async def capabilities(self, url: str) -> Capabilities:
        if known := self.known(url):
            return known
        loop = asyncio.get_running_loop()
        if url not in self._lookups and len(self._lookups) < MOST_LOOKUPS and not self._closed:
            task = asyncio.create_task(self._look_up(url))
            self._lookups[url] = _Lookup(task, loop.time() + self._wait)
        lookup = self._lookups.get(url)
        if lookup and (patience := lookup.deadline - loop.time()) > 0:
            await asyncio.wait([lookup.task], timeout=patience)
        return self._last_seen(url) or self.default

    async def close(self) -> None:
        self._closed = True
        tasks = [lookup.task for lookup in self._lookups.values()]
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        await self._fetcher.close()
        await asyncio.to_thread(self._thread.shutdown)

    async def _look_up(self, url: str) -> None:
        loop = asyncio.get_running_loop()
        try:
            if entry := await loop.run_in_executor(self._thread, self._files.read, url):
                self._remember(url, entry)
            if not self.known(url):
                entry = await self._download(url)
                self._remember(url, entry)
                await loop.run_in_executor(self._thread, self._files.write, url, entry)
        finally:
            del self._lookups[url]

    async def _download(self, url: str) -> Entry:
        loop = asyncio.get_running_loop()
        try:
            data = await self._fetcher.fetch(url)
            found = await loop.run_in_executor(self._thread, uaprof.parse, data, self.default)
        except (FetchError, ValueError) as error:
            log.warning("no profile from %r: %a", url, str(error))
            # Makers take their servers down, and the phones stay as they were.
            return Entry(self._last_seen(url), self._now() + RETRY_AFTER)
        log.info("fetched the profile %r", url)
        return Entry(found, self._now() + LIFETIME)

    def _last_seen(self, url: str) -> Capabilities | None:
        entry = self._entries.get(url)
        return entry.capabilities if entry else None

    def _remember(self, url: str, entry: Entry) -> None:
        self._entries.pop(url, None)
        self._entries[url] = entry
        if len(self._entries) > MOST_PROFILES:
            del self._entries[next(iter(self._entries))]

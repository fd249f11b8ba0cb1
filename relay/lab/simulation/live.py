"""The live run: the same traffic against a relay with its cache, and one without."""

import asyncio
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any, NamedTuple

from rich.console import Console
from rich.progress import Progress

from relay.config.model import ContextSettings
from relay.lab.bench.load import cpu_cost, drive, resident_bytes
from relay.lab.network import network
from relay.lab.process import relay_process
from relay.lab.simulation.library import LIBRARY, Content
from relay.lab.simulation.media import Media
from relay.lab.simulation.player import Player
from relay.lab.simulation.population import Population
from relay.lab.simulation.results import Results, tables
from relay.lab.simulation.traffic import Event, events
from relay.lab.simulation.workload import SimulationError

GRACE = 60
_CLIENTS = 8
_SAMPLE_EVERY = 0.5
# Hours pass in seconds: senders would hit the limit, and delivered content would fill the disk.
_UNLIMITED = {"rate_limit": {"per_minute": 1_000_000}}
_TIMING = {"grace": f"{GRACE}s", "renotify": []}


class Length(NamedTuple):
    messages: int
    seconds: float | None = None
    """If given, it decides."""
    rest: float = 0
    """Seconds of quiet before the last readings."""


async def main(population: Population, length: Length) -> int:
    """Gives the number of faults."""
    console = Console(highlight=False, markup=False)
    # Not in /tmp, which is often in memory, where a sync costs nothing.
    with TemporaryDirectory(prefix="mmsrelay-simulate-", dir=".") as name:
        runs = await play(population, length, Path(name).absolute(), console, (True, False))
    for table in tables(runs):
        console.print(table)
    for results in runs:
        for fault in results.first_faults:
            console.print(f"{results.name}: {fault}")
    return sum(results.faults for results in runs)


async def play(
    population: Population, length: Length, folder: Path, console: Console, caches: Sequence[bool]
) -> list[Results]:
    """One run for each of `caches`, which says whether its relay has the cache."""
    media, runs = Media(), list[Results]()
    with console.status("Making media"):
        await media.make(await asyncio.to_thread(_contents, population, length), folder)
    if media.left_out:
        console.print(f"Sound or video is left out: {media.left_out}.")
    with Progress(console=console, transient=True) as progress:
        for cached in caches:
            run = _Run(population, length, "With the cache" if cached else "Without", progress)
            runs.append(await run.against_relay(folder / str(len(runs)), media, cached))
    return runs


class _Run:
    def __init__(self, population: Population, length: Length, name: str, progress: Progress):
        self._population, self._length, self._results = population, length, Results(name)
        self._progress, self._bar = progress, progress.add_task(name, total=1)

    async def against_relay(self, folder: Path, media: Media, cached: bool) -> Results:
        results = self._results
        async with network() as net:
            net.profiles = self._population.profiles
            changes = {"contexts": {"main": _chains(cached)}, "messages": _TIMING}
            async with relay_process(folder, net.settings(folder) | changes) as relay:
                player = Player(net, self._population, media, results)
                watcher = asyncio.create_task(self._watch(relay.pid, folder))
                try:
                    traffic = self._traffic(lambda: relay.returncode is None)
                    results.cpu = await cpu_cost(relay.pid, self._play(player, traffic))
                finally:
                    watcher.cancel()
                if relay.returncode is not None:
                    log = (folder / "relay.log").read_text(errors="replace")[-2000:]
                    raise SimulationError(f"the relay ended with status {relay.returncode}: {log}")
                player.finish()
                await asyncio.sleep(self._length.rest)
                await self._read_gauges(relay.pid, folder)
                results.metrics = await net.metrics()
        return results

    async def _play(self, player: Player, traffic: Iterator[Event]) -> None:
        started = time.monotonic()
        await drive(player.play, traffic, _CLIENTS)
        self._results.seconds = time.monotonic() - started

    def _traffic(self, is_running: Callable[[], bool]) -> Iterator[Event]:
        (messages, seconds, _), started = self._length, time.monotonic()

        def done(sent: int) -> float:
            return (time.monotonic() - started) / seconds if seconds else sent / messages

        total = 0 if seconds else sum(1 for _ in _first(self._population, messages))
        for index, event in enumerate(events(self._population, lambda sent, _: done(sent) < 1)):
            if not is_running():
                return
            self._progress.update(self._bar, completed=(index + 1) / total if total else done(0))
            yield event

    async def _watch(self, pid: int, folder: Path) -> None:
        started, peaks = time.monotonic(), self._results.memory_by_minute
        while True:
            await self._read_gauges(pid, folder)
            minute = int(time.monotonic() - started) // 60
            peaks[minute] = max(peaks.get(minute, 0), self._results.memory)
            await asyncio.sleep(_SAMPLE_EVERY)

    async def _read_gauges(self, pid: int, folder: Path) -> None:
        results = self._results
        results.memory = await asyncio.to_thread(resident_bytes, pid)
        results.store = await asyncio.to_thread(_size, folder / "data")
        results.peak_store = max(results.peak_store, results.store)


def _first(population: Population, messages: int) -> Iterator[Event]:
    return events(population, lambda sent, _: sent < messages)


def _contents(population: Population, length: Length) -> set[Content]:
    if length.seconds:
        mix = population.workload.mix
        return {content for kind, contents in LIBRARY.items() if mix[kind] for content in contents}
    return {e.sending.content for e in _first(population, length.messages) if e.sending.content}


def _chains(cached: bool) -> dict[str, list[Any]]:
    usual = ContextSettings()
    return {
        side: [
            _UNLIMITED if entry.name in _UNLIMITED else entry.name
            for entry in getattr(usual, side)
            if cached or not entry.name.startswith("cache_")
        ]
        for side in ("request", "response")
    }


def _size(folder: Path) -> int:
    return sum(path.stat().st_size for path in folder.glob("store.db*") if path.is_file())

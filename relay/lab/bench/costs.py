"""`mmsrelay bench`: what the workloads cost a real relay, in bare GETs."""

import asyncio
import re
import statistics
import time
from collections import defaultdict
from collections.abc import Awaitable, Callable, Mapping, Sequence
from contextlib import AsyncExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from rich.console import Console
from rich.table import Table

from relay.config.model import ContextSettings
from relay.lab import samples
from relay.lab.bench import backends
from relay.lab.bench.load import CLIENTS, cpu_cost, drive, resident_bytes
from relay.lab.bench.workloads import Workloads, get
from relay.lab.network import free_address, network
from relay.lab.process import module_command, relay_process, server_process

_BARE_GETS = 6000
_WITHOUT_CACHE = 200
"""Recipients. With no cache each costs a conversion, so a few show the cost."""
_LEFT_OUT = re.compile("cache|rest_codec")
"""From the chain with no cache. An older build has no REST API, and a broadcast needs none."""
Figures = dict[str, list[list[float]]]
"""For each row of the table, each round's figure for each build."""


class Bench:
    """With `beside`, the checkout of another build does all the same work at the same time."""

    def __init__(
        self, folder: Path, profiles: dict[str, bytes], rounds: int, beside: Path | None = None
    ) -> None:
        self.folder = folder
        self.profiles = profiles
        self._rounds = rounds
        self._builds = [None, beside] if beside else [None]

    async def relay(
        self, stack: AsyncExitStack, setup: str, checkout: Path | None = None, **settings: Any
    ) -> Workloads:
        folder = Path(mkdtemp(dir=self.folder))
        net = await stack.enter_async_context(network())
        net.profiles = self.profiles
        named, servers = await backends.start(stack, setup, folder)
        settings = net.settings(folder) | named | settings
        process = await stack.enter_async_context(relay_process(folder, settings, checkout))
        workloads = Workloads(net, process.pid, servers)
        await workloads.broadcast(len(net.profiles))  # so that the profiles are known
        return workloads

    async def bare_get(self) -> float:
        address = free_address()
        command, log = (
            module_command("relay.lab.bench.bare", address),
            self.folder / "bare.log",
        )
        async with network() as net, server_process(command, address, log) as bare:
            work = drive(lambda _: get(net, f"http://{address}/"), range(_BARE_GETS))
            return await cpu_cost(bare.pid, work) / _BARE_GETS

    async def costs(self, setup: str) -> Figures:
        """CPU time, in bare GETs."""
        usual = ContextSettings()
        uncached = {
            side: [entry.name for entry in getattr(usual, side) if not _LEFT_OUT.search(entry.name)]
            for side in ("request", "response")
        }
        plain = {
            "Broadcast": Workloads.broadcast,
            "Hit": Workloads.hit,
            "One to one": Workloads.one_to_one,
        }
        deleted = {"One to one, and erasing it": Workloads.one_to_one_deleted}
        no_cache = {
            "Broadcast with no cache": partial(Workloads.broadcast, recipients=_WITHOUT_CACHE)
        }
        return (
            await self._in_bare_gets(setup, plain)
            | await self._in_bare_gets(setup, deleted, messages={"grace": 0})
            | await self._in_bare_gets(setup, no_cache, contexts={"main": uncached})
        )

    async def _in_bare_gets(
        self,
        setup: str,
        works: Mapping[str, Callable[[Workloads], Awaitable[float]]],
        **settings: Any,
    ) -> Figures:
        figures: Figures = defaultdict(list)
        async with AsyncExitStack() as stack:
            relays = [await self.relay(stack, setup, build, **settings) for build in self._builds]
            for _ in range(self._rounds):
                bare = await self.bare_get()
                figures["A bare GET, ms"].append([bare * 1000] * len(relays))
                for name, work in works.items():
                    figures[name].append(
                        [cost / bare for cost in await asyncio.gather(*map(work, relays))]
                    )
        return figures

    async def extremes(self, setup: str) -> Figures:
        """A lone message, and one for 100,000."""
        bare, figures = await self.bare_get(), Figures()
        for name, settings in (("", {}), (", and erasing it", {"messages": {"grace": 0}})):
            async with AsyncExitStack() as stack:
                relays = [await self.relay(stack, setup, b, **settings) for b in self._builds]
                costs, written = zip(
                    *await asyncio.gather(*(r.lone() for r in relays)), strict=True
                )
                figures[f"A lone message{name}"] = [[cost / bare for cost in costs]]
                figures[f"A lone message{name}: kB written"] = [[size / 1000 for size in written]]
        waits = []
        for build in self._builds:  # in turn, since this is time on the clock and not CPU time
            async with AsyncExitStack() as stack:
                waits.append(await (await self.relay(stack, setup, build)).longest_waits())
        for name, longest in zip(
            ("submit", "Replace", "Cancel"), zip(*waits, strict=True), strict=True
        ):
            figures[f"Longest wait during a {name} for 100,000"] = [
                [wait / bare for wait in longest]
            ]
        return figures

    async def at_rest(self) -> Figures:
        async def start(checkout: Path | None) -> tuple[float, float]:
            folder, began = Path(mkdtemp(dir=self.folder)), time.perf_counter()
            async with (
                network() as net,
                relay_process(folder, net.settings(folder), checkout) as relay,
            ):
                ready = time.perf_counter() - began
                await asyncio.sleep(3)
                return ready, resident_bytes(relay.pid) / 1e6

        rounds = [[await start(build) for build in self._builds] for _ in range(self._rounds)]
        names = ("Ready after, s", "At rest, MB")
        return {name: [[run[n] for run in runs] for runs in rounds] for n, name in enumerate(names)}


async def main(
    profiles: dict[str, bytes] | None, rounds: int, setups: Sequence[str], beside: Path | None
) -> None:
    console, models = Console(highlight=False), profiles or samples.made_up_models(100)
    console.print(
        f"In bare GETs unless a row says otherwise: the median and range of {rounds} rounds; "
        f"{CLIENTS} clients; {len(models)} {'given' if profiles else 'made-up'} models."
    )
    # Not in /tmp, which is often in memory, where a sync costs nothing.
    with TemporaryDirectory(prefix="mmsrelay-bench-", dir=".") as folder:
        bench = Bench(Path(folder).absolute(), models, rounds, beside)
        for setup in setups:
            if needed := backends.missing(setup):
                console.print(f"{setup} is left out: it needs {needed}.")
                continue
            with console.status(setup):
                figures = await bench.costs(setup)
                if setup == backends.SETUPS[0]:
                    figures |= await bench.extremes(setup) | await bench.at_rest()
            table = Table(setup, "This build", *(("The other", "Ratio") if beside else ()))
            for name, runs in figures.items():
                ratios = [_summary([ours / other for ours, other in runs], 2)] if beside else []
                table.add_row(name, *map(_summary, zip(*runs, strict=True)), *ratios)
            console.print(table)


def _summary(values: Sequence[float], places: int | None = None) -> str:
    median = statistics.median(values)
    places = places or (2 if median < 2 else 1 if median < 100 else 0)
    spread = f" ({min(values):.{places}f} to {max(values):.{places}f})" if len(values) > 1 else ""
    return f"{median:,.{places}f}{spread}"

"""`mmsrelay bench`: what the workloads cost a real relay, in bare GETs."""

import asyncio
import statistics
import sys
from collections.abc import Sequence
from contextlib import AsyncExitStack
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp
from typing import Any

from rich.console import Console
from rich.table import Table

from relay.config.model import ContextSettings
from relay.lab import samples
from relay.lab.bench import backends
from relay.lab.bench.load import CLIENTS, cpu_cost, drive
from relay.lab.bench.workloads import Workloads, get
from relay.lab.network import free_address, network
from relay.lab.process import relay_process, server_process

_BARE_GETS = 6000
_SIDE_BY_SIDE = 1000


class Bench:
    def __init__(self, folder: Path, profiles: dict[str, bytes], rounds: int) -> None:
        self.folder = folder
        self.profiles = profiles
        self._rounds = rounds

    async def relay(self, stack: AsyncExitStack, setup: str, **settings: Any) -> Workloads:
        folder = Path(mkdtemp(dir=self.folder))
        net = await stack.enter_async_context(network())
        net.profiles = self.profiles
        settings = net.settings(folder) | await backends.start(stack, setup, folder) | settings
        process = await stack.enter_async_context(relay_process(folder, settings))
        workloads = Workloads(net, process.pid)
        await workloads.broadcast(len(net.profiles))  # so that the profiles are known
        return workloads

    async def bare_get(self) -> float:
        address = free_address()
        command, log = (
            [sys.executable, "-m", "relay.lab.bench.bare", address],
            self.folder / "bare.log",
        )
        async with network() as net, server_process(command, address, log) as bare:
            work = drive(lambda _: get(net, f"http://{address}/"), range(_BARE_GETS))
            return await cpu_cost(bare.pid, work) / _BARE_GETS

    async def measure(self, setup: str) -> list[list[float]]:
        """For each round: a bare GET in milliseconds, and then the workloads in bare GETs."""
        results = []
        async with AsyncExitStack() as stack:
            relay = await self.relay(stack, setup)
            for _ in range(self._rounds):
                bare = await self.bare_get()
                costs = [await run() for run in (relay.broadcast, relay.hit, relay.one_to_one)]
                results.append([bare * 1000, *(cost / bare for cost in costs)])
        return results

    async def cache_overhead(self, setup: str) -> list[float]:
        """The percentage that the cache proxylets add to a message that no rule selects.

        Two relays take turns within one load, since the machine's drift is larger than the answer.
        """
        usual = ContextSettings()
        chains = {
            side: [entry.name for entry in getattr(usual, side) if "cache" not in entry.name]
            for side in ("request", "response")
        }

        async def both(index: int) -> None:
            await (cached if index % 2 else plain).exchange(index)

        results = []
        async with AsyncExitStack() as stack:
            cached = await self.relay(stack, setup)
            plain = await self.relay(stack, setup, contexts={"main": chains})
            for _ in range(self._rounds):
                go = asyncio.Event()
                costs = asyncio.gather(*(cpu_cost(r.pid, go.wait()) for r in (cached, plain)))
                await asyncio.sleep(0.3)
                await drive(both, range(2 * _SIDE_BY_SIDE))
                go.set()
                with_cache, without = await costs
                results.append(100 * (with_cache / without - 1))
        return results


async def main(profiles: dict[str, bytes] | None, rounds: int, setups: Sequence[str]) -> None:
    console, models = Console(highlight=False), profiles or samples.made_up_models(100)
    table = Table("Store+cache", "Bare GET, ms", "Broadcast", "Hit", "One to one")
    table.caption = (
        f"In bare GETs: the median and range of {rounds} rounds; {CLIENTS} clients; "
        f"{len(models)} {'given' if profiles else 'made-up'} models."
    )
    for setup in setups:
        if needed := backends.missing(setup):
            console.print(f"{setup} is left out: it needs {needed}.")
    setups = [setup for setup in setups if not backends.missing(setup)]
    # Not in /tmp, which is often in memory, where a sync costs nothing.
    with TemporaryDirectory(prefix="mmsrelay-bench-", dir=".") as folder:
        bench = Bench(Path(folder).absolute(), models, rounds)
        for setup in setups:
            with console.status(setup):
                bare, *costs = zip(*await bench.measure(setup), strict=True)
            table.add_row(setup, f"{statistics.median(bare):.3f}", *map(_summary, costs))
        console.print(table)
        for setup in setups[-1:]:
            added = _summary(await bench.cache_overhead(setup))
            console.print(f"On {setup}, a message that no rule selects costs {added} percent more")
            console.print("than with the cache proxylets taken out.")


def _summary(values: Sequence[float]) -> str:
    return f"{statistics.median(values):.1f} ({min(values):.1f} to {max(values):.1f})"

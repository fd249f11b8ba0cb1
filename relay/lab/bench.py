"""`mmsrelay bench`: what three workloads cost a real relay, in bare GETs."""

import statistics
import sys
from collections.abc import Awaitable, Callable
from pathlib import Path
from tempfile import TemporaryDirectory

from rich.console import Console
from rich.table import Table

from relay.lab import samples
from relay.lab.load import CLIENTS, cpu_cost, drive
from relay.lab.network import Network, free_address, network, number
from relay.lab.process import relay_process, server_process

_BARE_GETS = 6000
_RECIPIENTS = 1000
_HITS = 4000
_ONE_TO_ONES = 1000


class Workloads:
    """Each gives the relay's CPU seconds for one unit of its work."""

    def __init__(self, net: Network, pid: int) -> None:
        self._net = net
        self._pid = pid
        self._models = list(net.profiles)
        self._round = 0

    async def broadcast(self, recipients: int = _RECIPIENTS) -> float:
        async def work() -> None:
            await self._submit(recipients)
            await drive(self._receive, range(recipients))

        return await cpu_cost(self._pid, work()) / recipients

    async def hit(self) -> float:
        async def fetch(index: int) -> None:
            await self._get(index, locations[index])

        warm = len(self._models)
        await self._submit(warm + _HITS)
        pushes = [await self._net.pushes[number(n)].get() for n in range(warm + _HITS)]
        locations = [push.headers["content-location"] for push in pushes]
        await drive(fetch, range(warm))
        before = await self._hits()
        cost = await cpu_cost(self._pid, drive(fetch, range(warm, warm + _HITS)))
        if await self._hits() - before != _HITS:
            raise RuntimeError("not every GET was a hit")
        return cost / _HITS

    async def one_to_one(self, count: int = _ONE_TO_ONES) -> float:
        async def exchange(index: int) -> None:
            await self._net.handset(number(index + count)).send([number(index)], parts)
            await self._receive(index, with_profile=False)

        parts = samples.picture_message()
        return await cpu_cost(self._pid, drive(exchange, range(count))) / count

    async def _submit(self, recipients: int) -> None:
        """Each photo differs by some trailing bytes, or its conversions would be cached already."""
        self._round += 1
        parts = samples.picture_message(trailer=str(self._round).encode())
        await self._net.broadcast([number(n) for n in range(recipients)], parts)

    async def _receive(self, index: int, with_profile: bool = True) -> None:
        push = (await self._net.pushes[number(index)].get()).headers
        await self._get(index, push["content-location"], with_profile)
        await self._net.handset(number(index)).acknowledge(push["transaction-id"])

    async def _get(self, index: int, location: str, with_profile: bool = True) -> None:
        headers = {"X-MSISDN": number(index)}
        if with_profile:
            model = self._models[index % len(self._models)]
            headers["x-wap-profile"] = f'"{self._net.url}/profiles/{model}"'
        await _get(self._net, location, headers)

    async def _hits(self) -> float:
        return (await self._net.metrics())['cache_requests_total{result="hit"}']


async def _get(net: Network, url: str, headers: dict[str, str] | None = None) -> None:
    async with net.session.get(url, headers=headers, raise_for_status=True) as response:
        await response.read()


async def main(profiles: dict[str, bytes] | None, rounds: int) -> None:
    with TemporaryDirectory(prefix="mmsrelay-bench-", dir=".") as name:
        folder, address = Path(name).absolute(), free_address()
        bare_command = [sys.executable, "-m", "relay.lab.bare", address]
        async with (
            network() as net,
            server_process(bare_command, address, folder / "bare.log") as bare,
            relay_process(folder, net.settings(folder)) as relay,
        ):

            async def bare_get() -> float:
                work = drive(lambda _: _get(net, f"http://{address}/"), range(_BARE_GETS))
                return await cpu_cost(bare.pid, work) / _BARE_GETS

            net.profiles = profiles or samples.made_up_models(100)
            workloads = Workloads(net, relay.pid)
            await workloads.broadcast(len(net.profiles))  # so that the profiles are known
            measures: dict[str, Callable[[], Awaitable[float]]] = {
                "Bare GET": bare_get,
                "Broadcast, per recipient": workloads.broadcast,
                "Hit": workloads.hit,
                "One to one": workloads.one_to_one,
            }
            results = [{n: await run() for n, run in measures.items()} for _ in range(rounds)]
    _print(results, f"{len(net.profiles)} {'given' if profiles else 'made-up'} models")


def _print(results: list[dict[str, float]], models: str) -> None:
    caption = f"Medians of {len(results)} rounds; {CLIENTS} clients; {models}."
    table = Table("Work", "CPU ms", "Bare GETs", "Range", caption=caption)
    for name in results[0]:
        ratios = [result[name] / result["Bare GET"] for result in results]
        seconds = statistics.median(result[name] for result in results)
        spread = f"{min(ratios):.1f} to {max(ratios):.1f}"
        table.add_row(name, f"{seconds * 1000:.3f}", f"{statistics.median(ratios):.1f}", spread)
    Console().print(table)

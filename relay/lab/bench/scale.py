"""`mmsrelay bench-scale`: whether cost grows faster than the work does."""

import asyncio
import io
import os
import shutil
import sqlite3
import statistics
import time
from collections.abc import AsyncIterator, Callable, Sequence
from contextlib import AsyncExitStack, closing
from itertools import count, takewhile
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from rich.console import Console

from mmscodecs.message import Part, text_part
from relay.lab import samples
from relay.lab.bench import large_messages
from relay.lab.bench.costs import Bench
from relay.lab.bench.load import cpu_cost, drive
from relay.lab.bench.workloads import Workloads, get
from relay.lab.network import Network, free_address, network, number
from relay.lab.process import relay_process, server_process
from relay.lab.simulation import live
from relay.lab.simulation.population import Population
from relay.lab.simulation.workload import Workload

_SETUP = "sqlite+memory"
_ELSEWHERE = 7_000_000
_NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr; events {{}}
http {{ access_log off; sendfile on; keepalive_requests 100000; client_body_temp_path .;
    proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
    server {{ listen {address}; root .; }} }}
"""


async def nginx(bench: Bench) -> AsyncIterator[str]:
    program = shutil.which("nginx", path=f"{os.environ.get('PATH')}:/usr/sbin")
    if program is None:
        yield "nginx is not installed."
        return
    address, folder, gets = free_address(), bench.folder, 20_000
    (folder / "photo.jpg").write_bytes(samples.PHOTO)
    (folder / "nginx.conf").write_text(_NGINX.format(address=address))
    command = [program, "-p", str(folder), "-c", "nginx.conf"]
    async with AsyncExitStack() as stack:
        net = await stack.enter_async_context(network())
        server = await stack.enter_async_context(server_process(command, address, folder / "log"))
        work = drive(lambda _: get(net, f"http://{address}/photo.jpg"), range(gets))
        static, bare = await cpu_cost(server.pid, work) / gets, await bench.bare_get()
        hit = await (await bench.relay(stack, _SETUP)).hit()
    yield f"In bare GETs: nginx {static / bare:.2f}, a hit {hit / bare:.2f}"


async def recipients(
    bench: Bench, sizes: Sequence[int] = (1000, 10_000, 100_000)
) -> AsyncIterator[str]:
    async with AsyncExitStack() as stack:
        relay = await bench.relay(stack, _SETUP)
        for size in sizes:
            broadcast, delays = asyncio.ensure_future(relay.broadcast(size)), list[float]()
            while not (await asyncio.wait([broadcast], timeout=0.2))[0]:
                delays.append(await _notification_delay(relay.net, len(delays)))
            cost = f"{size:,} recipients: {broadcast.result() * 1000:.2f} ms of CPU each"
            yield f"{cost}; one-to-one messages were notified in {_percentiles(delays)}"


async def _notification_delay(net: Network, index: int) -> float:
    started, phone = time.perf_counter(), net.handset(number(_ELSEWHERE + index))
    await phone.send([phone.number], [text_part("hello")])
    await net.pushes[phone.number].get()
    return time.perf_counter() - started


async def backlog(bench: Bench, broadcasts: int = 10, size: int = 100_000) -> AsyncIterator[str]:
    """An empty store and a full one take turns, since the machine drifts."""
    later = "<EarliestDeliveryTime>P1D</EarliestDeliveryTime>"
    folders = [bench.folder / name for name in ("empty", "full")]
    results: dict[Path, list[tuple[float, float, float]]] = {folder: [] for folder in folders}
    async with network() as net:
        net.profiles = bench.profiles
        async with relay_process(folders[1], net.settings(folders[1])):
            for _ in range(broadcasts):
                await net.broadcast([number(n) for n in range(size)], [text_part("later")], later)
        for folder in folders * 3:
            started = time.perf_counter()
            async with relay_process(folder, net.settings(folder)) as process:
                start_up, relay = time.perf_counter() - started, Workloads(net, process.pid)
                results[folder].append((start_up, await relay.one_to_one(), await relay.hit()))
    empty, full = (map(statistics.median, zip(*rows, strict=True)) for rows in results.values())
    ratios = zip(("start-up", "one to one", "hit"), full, empty, strict=True)
    told = ", ".join(
        f"{name} {with_backlog / without:.2f}" for name, with_backlog, without in ratios
    )
    yield f"With {broadcasts * size:,} pending deliveries, as a multiple of an empty store: {told}"


async def conversions(bench: Bench, gets: int = 3000) -> AsyncIterator[str]:
    """One client at a time, so that what is measured is the relay's delay and not a queue's."""
    large = io.BytesIO()
    Image.open(io.BytesIO(samples.PHOTO)).resize((4000, 3000)).save(large, "JPEG")
    async with AsyncExitStack() as stack:
        net = (await bench.relay(stack, _SETUP)).net

        async def convert(index: int) -> None:
            phone = net.handset(number(_ELSEWHERE + index))
            await phone.send([phone.number], [Part("image/jpeg", large.getvalue())])
            await phone.fetch((await net.pushes[phone.number].get()).headers["content-location"])

        async def hits() -> list[float]:
            await net.broadcast([number(n) for n in range(gets)], samples.picture_message())
            pushes, delays = [await net.pushes[number(n)].get() for n in range(gets)], []
            for push in pushes:
                started = time.perf_counter()
                await get(net, push.headers["content-location"])
                delays.append(time.perf_counter() - started)
            return delays[1:]

        yield f"Hits alone: {_percentiles(await hits())}"
        measuring = asyncio.ensure_future(hits())
        await drive(convert, takewhile(lambda _: not measuring.done(), count()), clients=3)
        yield f"Hits while conversions fill a core: {_percentiles(measuring.result())}"


async def soak(bench: Bench, seconds: float = 600) -> AsyncIterator[str]:
    """Everyone fetches in the end, so the only content to stay is what a web link keeps."""
    population = Population(Workload(never=0), 1000, bench.profiles, seed=1)
    length = live.Length(0, seconds, rest=live.GRACE * 1.5)
    (run,) = await live.play(population, length, bench.folder, Console(quiet=True), [True])
    yield f"{run.messages:,} messages, {run.checked:,} retrievals checked, {run.faults} faults"
    peaks = ", ".join(f"{peak / 1e6:.0f}" for peak in run.memory_by_minute.values())
    yield f"Peak memory in each minute, MB: {peaks}"
    with closing(sqlite3.connect(next(bench.folder.rglob("store.db")))) as store:
        (linked,) = store.execute("SELECT total(size) FROM messages WHERE kept = 1").fetchone()
    most, left, linked = (f"{size / 1e6:.0f}" for size in (run.peak_store, run.store, linked))
    yield f"Store, MB: {most} at most; {left} after the grace, of which web links keep {linked}"


def _percentiles(seconds: list[float]) -> str:
    ordered = sorted(seconds) or [float("nan")]
    p50, p99, most = (1000 * ordered[int(q * (len(ordered) - 1))] for q in (0.5, 0.99, 1))
    return f"{p50:.1f} ms (median), {p99:.1f} (99th percentile), {most:.0f} (longest)"


STUDIES: dict[str, Callable[[Bench], AsyncIterator[str]]] = {
    "nginx": nginx,
    "recipients": recipients,
    "backlog": backlog,
    "sizes": large_messages.sizes,
    "conversions": conversions,
    "soak": soak,
}


async def main(profiles: dict[str, bytes] | None, names: Sequence[str]) -> None:
    console = Console(highlight=False, soft_wrap=True)
    for name in names:
        with TemporaryDirectory(prefix="mmsrelay-bench-", dir=".") as folder, console.status(name):
            bench = Bench(Path(folder).absolute(), profiles or samples.made_up_models(100), 1)
            async for line in STUDIES[name](bench):
                console.print(line)

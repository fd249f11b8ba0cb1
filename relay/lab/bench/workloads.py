"""The workloads, against a relay in another process."""

import asyncio
import time
from collections.abc import Awaitable, Sequence
from itertools import count
from typing import Any

from mmscodecs.message import text_part
from relay.lab import samples
from relay.lab.bench.load import cpu_cost, drive, written_bytes
from relay.lab.network import Network, number
from relay.lab.network import recipients as listed

_RECIPIENTS = 1000
_HITS = 4000
_ONE_TO_ONES = 1000
_SWEPT_WITHIN = 2.5
_AS_TYPED = ("+1{}", "1{}", "{}")
"""Phones send a number as it stands in their address book."""


class Workloads:
    """Most give the CPU seconds for one unit of work, of the relay and the servers it uses."""

    def __init__(self, net: Network, pid: int, servers: Sequence[int] = ()) -> None:
        self.net = net
        self.pid = pid
        self.servers = servers
        self._models = list(net.profiles)
        self._round = 0
        self._parts = samples.picture_message()

    async def broadcast(self, recipients: int = _RECIPIENTS) -> float:
        async def work() -> None:
            await self._submit(recipients)
            await drive(self._receive, range(recipients))

        return await self._cost(work()) / recipients

    async def hit(self) -> float:
        async def fetch(index: int) -> None:
            await self._get(index, locations[index])

        warm = len(self._models)
        await self._submit(warm + _HITS)
        pushes = [await self.net.pushes[number(n)].get() for n in range(warm + _HITS)]
        locations = [push.headers["content-location"] for push in pushes]
        await drive(fetch, range(warm))
        before = await self._hits()
        cost = await self._cost(drive(fetch, range(warm, warm + _HITS)))
        if await self._hits() - before != _HITS:
            raise RuntimeError("not every GET was a hit")
        return cost / _HITS

    async def one_to_one(self, count: int = _ONE_TO_ONES) -> float:
        return await self._cost(drive(self.exchange, range(count))) / count

    async def one_to_one_deleted(self, count: int = _ONE_TO_ONES) -> float:
        """For a relay with no grace period."""

        async def work() -> None:
            await drive(self.exchange, range(count))
            await asyncio.sleep(_SWEPT_WITHIN)

        await asyncio.sleep(_SWEPT_WITHIN)
        return await self._cost(work()) / count

    async def lone(self, count: int = 100) -> tuple[float, float]:
        """CPU seconds and bytes written, for a message that shares no commit with another."""

        async def work() -> None:
            for index in range(count):
                await self.exchange(index, pause=0.12)

        before = sum(map(written_bytes, (self.pid, *self.servers)))
        cost = await self._cost(work())
        return cost / count, (sum(map(written_bytes, (self.pid, *self.servers))) - before) / count

    async def longest_waits(self, recipients: int = 100_000) -> list[float]:
        """The most seconds that another submit takes during a submit, a Replace and a Cancel."""
        later = "<EarliestDeliveryTime>P1D</EarliestDeliveryTime>"
        everyone = listed([number(n) for n in range(recipients)]) + later
        submit = asyncio.ensure_future(self.net.mm7("SubmitReq", everyone, self._parts))
        waits = [await self._longest_wait(submit)]
        which = f"<MessageID>{submit.result().body.value('MessageID')}</MessageID>"
        for operation, fields, parts in (
            ("ReplaceReq", which + later.replace("P1D", "P2D"), [text_part("new")]),
            ("CancelReq", which, []),
        ):
            change = asyncio.ensure_future(self.net.mm7(operation, fields, parts))
            waits.append(await self._longest_wait(change))
            if (change.result().status() or (0,))[0] != 1000:
                raise RuntimeError(f"{operation} was refused: {change.result().status()}")
        return waits

    async def _longest_wait(self, during: "asyncio.Future[Any]") -> float:
        longest = 0.0
        await asyncio.sleep(0)  # so that this process has written the large request
        for index in count(8_000_000):
            started = time.perf_counter()
            await self.net.handset(number(index)).send([number(index)], [text_part("hello")])
            longest = max(longest, time.perf_counter() - started)
            if during.done():
                break
        return longest

    async def _cost(self, work: Awaitable[object]) -> float:
        return await cpu_cost(self.pid, work, self.servers)

    async def exchange(self, index: int, pause: float = 0) -> None:
        """`pause` is how long the phone takes over each step."""
        typed = _AS_TYPED[index % len(_AS_TYPED)].format(number(index).removeprefix("+1"))
        await self.net.handset(number(index + 5_000_000)).send([typed], self._parts)
        await self._receive(index, with_profile=False, pause=pause)

    async def _submit(self, recipients: int) -> None:
        """Each photo differs by some trailing bytes, or its conversions would be cached already."""
        self._round += 1
        parts = samples.picture_message(trailer=str(self._round).encode())
        await self.net.broadcast([number(n) for n in range(recipients)], parts)

    async def _receive(self, index: int, with_profile: bool = True, pause: float = 0) -> None:
        push = (await self.net.pushes[number(index)].get()).headers
        if pause:
            await asyncio.sleep(pause)
        await self._get(index, push["content-location"], with_profile)
        if pause:
            await asyncio.sleep(pause)
        await self.net.handset(number(index)).acknowledge(push["transaction-id"])

    async def _get(self, index: int, location: str, with_profile: bool = True) -> None:
        headers = {"X-MSISDN": number(index)}
        if with_profile:
            model = self._models[index % len(self._models)]
            headers["x-wap-profile"] = f'"{self.net.url}/profiles/{model}"'
        await get(self.net, location, headers)

    async def _hits(self) -> float:
        return (await self.net.metrics())['cache_requests_total{result="hit"}']


async def get(net: Network, url: str, headers: dict[str, str] | None = None) -> None:
    async with net.session.get(url, headers=headers, raise_for_status=True) as response:
        await response.read()

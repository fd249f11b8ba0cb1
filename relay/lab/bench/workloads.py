"""The design's three workloads, against a relay in another process."""

from relay.lab import samples
from relay.lab.bench.load import cpu_cost, drive
from relay.lab.network import Network, number

_RECIPIENTS = 1000
_HITS = 4000
_ONE_TO_ONES = 1000


class Workloads:
    """Each gives the relay's CPU seconds for one unit of its work."""

    def __init__(self, net: Network, pid: int) -> None:
        self.net = net
        self.pid = pid
        self._models = list(net.profiles)
        self._round = 0
        self._parts = samples.picture_message()

    async def broadcast(self, recipients: int = _RECIPIENTS) -> float:
        async def work() -> None:
            await self._submit(recipients)
            await drive(self._receive, range(recipients))

        return await cpu_cost(self.pid, work()) / recipients

    async def hit(self) -> float:
        async def fetch(index: int) -> None:
            await self._get(index, locations[index])

        warm = len(self._models)
        await self._submit(warm + _HITS)
        pushes = [await self.net.pushes[number(n)].get() for n in range(warm + _HITS)]
        locations = [push.headers["content-location"] for push in pushes]
        await drive(fetch, range(warm))
        before = await self._hits()
        cost = await cpu_cost(self.pid, drive(fetch, range(warm, warm + _HITS)))
        if await self._hits() - before != _HITS:
            raise RuntimeError("not every GET was a hit")
        return cost / _HITS

    async def one_to_one(self, count: int = _ONE_TO_ONES) -> float:
        return await cpu_cost(self.pid, drive(self.exchange, range(count))) / count

    async def exchange(self, index: int) -> None:
        await self.net.handset(number(index + 5_000_000)).send([number(index)], self._parts)
        await self._receive(index, with_profile=False)

    async def _submit(self, recipients: int) -> None:
        """Each photo differs by some trailing bytes, or its conversions would be cached already."""
        self._round += 1
        parts = samples.picture_message(trailer=str(self._round).encode())
        await self.net.broadcast([number(n) for n in range(recipients)], parts)

    async def _receive(self, index: int, with_profile: bool = True) -> None:
        push = (await self.net.pushes[number(index)].get()).headers
        await self._get(index, push["content-location"], with_profile)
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

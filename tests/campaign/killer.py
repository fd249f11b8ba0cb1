"""Who is killed, and when. Each kind has its own timetable, so that faults overlap."""

import asyncio
import random
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice

import psutil

# Those that are quick to restart come more often.
_ROUND = (
    *("agent", "worker", "converter", "cache", "database", "agent amid slices", "cache"),
    *("agent", "worker", "converter", "cache", "converter", "cache", "worker", "converter"),
    *("agent", "worker", "converter", "cache", "database", "converter", "cache"),
    *("agent", "worker", "converter", "cache", "converter", "cache", "worker", "converter"),
)
_SECONDS_A_KILL = 0.6
_KILLS_A_FULL_DISK = 25
_VICTIM_WITHIN = 60


def _serves(worker):
    """The last thing that a worker opens is the socket on which the others ask it."""
    return any(each.laddr.endswith(".sock") for each in worker.net_connections("unix"))


class Killer:
    def __init__(self, single, cluster, clients, disk):
        self._single, self._clients, self._disk = single, clients, disk
        self._cluster, self._agents = cluster, [*single.agents, *cluster.agents]
        self.done, self._stopped = Counter(), False

    def stop(self):
        self._stopped = True

    async def run(self, kills, seed):
        async with asyncio.TaskGroup() as group:
            counts = Counter(islice(cycle(_ROUND), kills))
            counts["full disk"] = -(-kills // _KILLS_A_FULL_DISK)
            for kind, count in counts.items():
                draw = random.Random(f"{seed} {kind}")
                moments = sorted(draw.uniform(0, kills * _SECONDS_A_KILL) for _ in range(count))
                group.create_task(self._follow(kind, moments, draw))

    async def _follow(self, kind, moments, draw):
        now = asyncio.get_running_loop().time
        start = now()
        for moment in moments:
            await asyncio.sleep(max(start + moment - now(), draw.uniform(0.1, 0.6)))
            if self._stopped:
                return
            if kind == "full disk":
                await self._fill_disk(random.Random(draw.random()))
            else:
                await self._kill(kind, random.Random(draw.random()))
                self.done[kind] += 1

    async def _fill_disk(self, draw):
        async with self._disk.full(self._single.agents[0], leaving=draw.choice((0, 0, 5_000_000))):
            await asyncio.sleep(draw.uniform(1, 3))
        self._clients.history.troubles["full disk"] += 1

    async def _kill_amid_slices(self, draw):
        site = draw.choice((self._single, self._cluster))
        agent, url = draw.choice([*zip(site.agents, site.urls, strict=True)])

        async def interrupt(request, kind):
            """Try the request once, and kill its agent when the store shows that kind of change."""
            async with agent.turn:
                asking = asyncio.create_task(request(url))
                watching = asyncio.create_task(site.until_slicing(kind))
                await asyncio.wait((asking, watching), return_when=asyncio.FIRST_COMPLETED)
                watching.cancel()
                await asyncio.sleep(draw.uniform(0, 0.02))
                await agent.kill(children_too=True)
            (answer,) = await asyncio.gather(asking, return_exceptions=True)
            return None if isinstance(answer, Exception) else answer

        with suppress(TimeoutError):  # the history has it, as unanswered
            await self._clients.crowd(site, draw, interrupt)

    async def _kill(self, kind, draw):
        if kind == "agent":
            async with (agent := draw.choice(self._agents)).turn:
                await agent.kill()
        elif kind == "agent amid slices":
            await self._kill_amid_slices(draw)
        elif kind == "cache":
            await self._cluster.cache.kill()
        elif kind == "database":
            await asyncio.to_thread(self._cluster.kill_database)
        else:
            await self._kill_child(
                "relay.workers.worker" if kind == "worker" else "adaptation.images.worker", draw
            )

    async def _kill_child(self, module, draw):
        """The relay itself must restart these."""
        async with asyncio.timeout(_VICTIM_WITHIN):
            while True:
                found = [each for agent in self._agents for each in agent.descendants(module)]
                with suppress(psutil.NoSuchProcess):
                    # Workers that are all killed as they load would leave nobody to serve.
                    if found := [
                        p for p in found if module != "relay.workers.worker" or _serves(p)
                    ]:
                        return draw.choice(found).kill()
                await asyncio.sleep(0.2)

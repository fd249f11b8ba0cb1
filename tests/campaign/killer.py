"""Who is killed, and when. Each kind has its own timetable, so that faults overlap."""

import asyncio
import random
from collections import Counter
from contextlib import suppress
from itertools import cycle, islice

import psutil

# Those that are quick to restart come more often.
_ROUND = (
    *("agent", "worker", "converter", "cache", "database", "converter", "cache"),
    *("agent", "worker", "converter", "cache", "converter", "cache", "worker", "converter"),
)
_SECONDS_A_KILL = 0.6
_VICTIM_WITHIN = 60


def _serves(worker):
    return any(file.path.endswith("store.db") for file in worker.open_files())


class Killer:
    def __init__(self, single, cluster):
        self._cluster, self._agents = cluster, [*single.agents, *cluster.agents]
        self.done, self._stopped = Counter(), False

    def stop(self):
        self._stopped = True

    async def run(self, kills, seed):
        async with asyncio.TaskGroup() as group:
            for kind, count in Counter(islice(cycle(_ROUND), kills)).items():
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
            await self._kill(kind, random.Random(draw.random()))
            self.done[kind] += 1

    async def _kill(self, kind, draw):
        if kind == "agent":
            await draw.choice(self._agents).kill()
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

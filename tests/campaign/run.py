"""Traffic and kills together, and then time for the relays to finish."""

import asyncio
import signal
import time
from contextlib import AsyncExitStack
from itertools import count

from relay.lab.network import network
from tests.campaign.checker import check
from tests.campaign.clients import Clients
from tests.campaign.disk import Disk
from tests.campaign.killer import Killer
from tests.campaign.sites import Cluster, Site

_CLIENTS_A_SITE = 5
_SETTLE_WITHIN = 40
_MAY_YET_COME = {
    "no report",
    "not charged",
    "no outcome",
    "partial submit",
    "partial cancel",
    "stranded",
}


async def campaign(folder, kills, seed):
    """Gives the history, and the count of kills of each kind. SIGTERM ends the kills early."""
    async with network(Clients) as clients, AsyncExitStack() as stack:
        await clients.peer.start()
        stack.callback(clients.peer.server.close)
        disk = Disk(folder / "single" / "data", 100 + kills // 2, stack)
        sites = Site(clients, folder, ["single"], workers=2), Cluster(clients, folder, stack)
        await asyncio.gather(*(site.start(stack) for site in sites))
        killer, loop = Killer(*sites, clients, disk), asyncio.get_running_loop()
        loop.add_signal_handler(signal.SIGTERM, killer.stop)
        stack.callback(loop.remove_signal_handler, signal.SIGTERM)

        async def keep_talking(site, name):
            for turn in count():
                await clients.conversation(site, f"{seed} {name} {turn}")
                if killing.done():
                    return
                await asyncio.sleep(0.2)

        async with asyncio.TaskGroup() as group:
            killing = group.create_task(killer.run(kills, seed))
            for index, site in enumerate(sites * _CLIENTS_A_SITE):
                group.create_task(keep_talking(site, index))
        await settle(clients.history, sites)
    return clients.history, killer.done


async def settle(history, sites):
    deadline = time.monotonic() + _SETTLE_WITHIN
    while True:
        history.charges = [charge for site in sites for charge in await site.charges()]
        history.rows = [row for site in sites for row in await site.rows()]
        if time.monotonic() > deadline or not _MAY_YET_COME & {v.rule for v in check(history)}:
            return
        await asyncio.sleep(0.3)

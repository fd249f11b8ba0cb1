import asyncio
import sys
from contextlib import AsyncExitStack
from pathlib import Path
from random import Random

import pytest

from adaptation.images import pool
from relay.lab.bench.backends import missing
from relay.lab.network import network
from tests.campaign.checker import check
from tests.campaign.clients import Clients
from tests.campaign.run import campaign, settle
from tests.campaign.sites import Site

LACKING = missing("postgres+redis")
KILLED_ONCE = """
import os, pathlib, sys
from adaptation.images import frames
if not (mark := pathlib.Path(sys.argv[1])).exists():
    mark.touch()
    os.kill(os.getpid(), 9)
os.write(1, frames.pack({}, b"converted"))
sys.stdin.buffer.read()
"""


@pytest.mark.long
@pytest.mark.skipif(bool(LACKING), reason=f"needs {LACKING}")
async def test_a_few_kills_of_each_kind_break_no_promise(tmp_path):
    history, kills = await campaign(tmp_path, kills=8, seed=1)

    assert (kills.total(), len(kills)) == (8, 6)
    assert history.failed_tries and history.changes and len(history.submits) >= 10
    assert history.crowds and history.doomed and history.troubles["full disk"]
    assert check(history) == []


async def test_a_relay_that_only_says_it_has_replaced_is_caught(tmp_path):
    saboteur = f"{Path(__file__).with_name('saboteur.py')}:OnlySaysYes"
    chains = {
        "request": ["mm1_codec", "mm7_codec", "access_control", "vas_filter", saboteur, "mmserver"],
        "response": ["content_adaptor", "mm1_codec", "mm7_codec"],
    }
    async with network(Clients) as clients, AsyncExitStack() as stack:
        site = Site(clients, tmp_path, ["relay"], contexts={"main": chains})
        await site.start(stack)
        await asyncio.gather(*(clients.broadcast_to_few(site, Random(n)) for n in range(6)))
        await settle(clients.history, [site])

    assert {each.rule for each in check(clients.history)} == {"stale"}


async def test_the_work_of_a_killed_converter_goes_to_another(tmp_path, monkeypatch):
    mark = tmp_path / "killed"
    monkeypatch.setattr(pool, "WORKER_COMMAND", (sys.executable, "-c", KILLED_ONCE, str(mark)))
    converters = pool.Pool(1, 30, 1)
    answer = await converters.run({}, b"")
    await converters.close()

    assert mark.exists() and answer == ({}, b"converted")

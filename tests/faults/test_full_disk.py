"""A disk that the store itself fills: a small file system of this test's own."""

import asyncio
import subprocess

import pytest

from mmscodecs.message import Part
from relay.lab.network import number
from relay.wiring.store import open_store
from store.charging.export import Exporter
from store.charging.export_formats import FORMATS
from store.database.interface import StoreError
from tests.faults.child import OK, TRY_LATER
from tests.running import ALICE, running


@pytest.fixture
def disk(tmp_path):
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=12m", "disk", tmp_path], capture_output=True
    ).returncode:
        pytest.skip("mounting a small file system needs root")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


def fill(disk):
    with pytest.raises(OSError):
        (disk / "other").write_bytes(bytes(20_000_000))


async def store_one_and_fill(relay, disk):
    await relay.phone(ALICE).send([number(1)], [Part("audio/amr", b"waiting")])
    await relay.settled()
    fill(disk)


async def readiness(relay):
    async with relay.net.session.get(f"{relay.net.admin_url}/readyz") as response:
        return response.status, (await relay.metrics())["store_writable"]


async def test_it_refuses_submits_in_time_to_deliver_charge_export_and_delete(disk):
    async with running(disk) as relay:

        async def send(n):
            sent = await relay.phone(ALICE).send([number(n)], [Part("audio/amr", bytes(200_000))])
            return sent.headers["response-status"]

        accepted = 0
        while (status := await send(accepted)) == OK and accepted < 100:
            accepted += 1
        assert (status, accepted > 20) == (TRY_LATER, True)
        assert await readiness(relay) == (503, 0)
        await asyncio.gather(*(relay.receive(number(n)) for n in range(accepted // 2)))
        charges = await relay.charges()
        assert charges.count("R1Rt") == accepted // 2
        assert (await relay.metrics())["charges_unexported"] == len(charges)
        await Exporter(relay.store.database, relay.clock, disk / "out", id).export(FORMATS["csv"])
        assert (await relay.metrics())["charges_unexported"] == 0
        await relay.later(4 * 86_400)
        assert await readiness(relay) == (200, 1)
        assert await send(0) == OK
        assert "cannot be written" not in relay.log()


async def test_a_disk_that_something_else_filled_is_told_of_and_recovers(disk):
    async with running(disk) as relay:
        await store_one_and_fill(relay, disk)
        await relay.store.database.check_health()
        assert await readiness(relay) == (503, 0)
        (disk / "other").unlink()
        assert await readiness(relay) == (200, 1)


async def test_a_store_in_use_opens_on_a_full_disk_as_a_restarted_worker_needs(disk):
    async with running(disk) as relay:
        await store_one_and_fill(relay, disk)
        async with open_store(relay.config, relay.clock) as store:
            assert await store.database.read("SELECT count(*) FROM messages") == [(1,)]
            assert await store.database.read("PRAGMA auto_vacuum") == [(2,)]


async def test_a_closed_store_that_cannot_open_on_a_full_disk_says_so(disk):
    async with running(disk) as relay:
        pass
    fill(disk)
    with pytest.raises(StoreError, match=r"store\.db cannot be opened: the disk is full"):
        async with open_store(relay.config, relay.clock):
            pass

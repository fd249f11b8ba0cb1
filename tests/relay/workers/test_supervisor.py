import os
import re
import signal

import aiohttp
import psutil
import pytest

from relay.clients.handset import Handset
from relay.lab.network import network, number
from relay.lab.process import relay_process
from tests.running import ALICE, HELLO, until

SUBMITS = 'requests_total{interface="MM1",operation="submit",outcome="ok"}'


def worker_pids(folder):
    return list(map(int, re.findall(r"started .* pid=(\d+)", (folder / "relay.log").read_text())))


def pauses(folder):
    return re.findall(r"worker_died .* restart_in=(.*)", (folder / "relay.log").read_text())


async def exchange_messages(net, indexes):
    # A connection for each request, so that every worker gets some.
    async with aiohttp.ClientSession(headers={"Connection": "close"}) as session:
        for index in indexes:
            mmsc = f"{net.relay_url}/mms"
            await Handset(session, mmsc, ALICE).send([number(index)], HELLO)
            push = (await net.pushes[number(index)].get()).headers
            message = await Handset(session, mmsc, number(index)).fetch(push["content-location"])
            assert message.parts == HELLO


async def test_workers_share_a_port_add_up_their_metrics_and_are_restarted(tmp_path):
    async with network() as net:
        async with relay_process(tmp_path, net.settings(tmp_path) | {"workers": 2}) as supervisor:
            await until(lambda: len(worker_pids(tmp_path)) == 2)
            await exchange_messages(net, range(20))
            assert (await net.metrics())[SUBMITS] == 20

            (tmp_path / "relay.yaml").write_text("not: [a configuration")
            for pid in worker_pids(tmp_path):
                os.kill(pid, signal.SIGKILL)
            await until(lambda: len(worker_pids(tmp_path)) == 4)
            assert pauses(tmp_path) == ["0s", "0s"]
            await exchange_messages(net, range(20, 30))
            assert (await net.metrics())[SUBMITS] == 30
        assert supervisor.returncode == 0
    assert not any(map(psutil.pid_exists, worker_pids(tmp_path)))


@pytest.mark.long
async def test_only_a_worker_that_cannot_start_is_held_back(tmp_path):
    async with network() as net, relay_process(tmp_path, net.settings(tmp_path) | {"workers": 2}):
        await until(lambda: len(worker_pids(tmp_path)) == 2)
        (token := tmp_path / "data" / "admin-token").write_text("short")
        os.kill(worker_pids(tmp_path)[0], signal.SIGKILL)
        await until(lambda: pauses(tmp_path)[:3] == ["0s", "0.1s", "0.3s"])
        token.unlink()
        await until(lambda: len(worker_pids(tmp_path)) == 3)
        os.kill(worker_pids(tmp_path)[-1], signal.SIGKILL)
        await until(lambda: pauses(tmp_path)[-1] == "0s")


async def test_workers_stop_when_their_supervisor_is_killed(tmp_path):
    async with (
        network() as net,
        relay_process(tmp_path, net.settings(tmp_path) | {"workers": 2}) as supervisor,
    ):
        await until(lambda: len(worker_pids(tmp_path)) == 2)
        supervisor.kill()
        await until(lambda: (tmp_path / "relay.log").read_text().count(" stopping") == 2)


async def test_a_fault_at_start_stops_the_supervisor_with_its_cause(tmp_path):
    (tmp_path / "data").mkdir()
    (tmp_path / "data" / "store.db").write_text("not a database" * 100)
    async with network() as net:
        with pytest.raises(RuntimeError, match=r"store\.db cannot be opened"):
            async with relay_process(tmp_path, net.settings(tmp_path) | {"workers": 2}):
                pass

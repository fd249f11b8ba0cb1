"""A relay process whose resources a test can limit and measure."""

import asyncio
import re
import resource
import sys
from contextlib import asynccontextmanager
from pathlib import Path

import pytest

from relay.lab.network import network
from relay.lab.process import relay_process
from tests.running import ALICE, BOB, HELLO, PATIENCE

OK, TRY_LATER = 0x80, 0xC0
needs_linux = pytest.mark.skipif(sys.platform != "linux", reason="needs prlimit and /proc")


class Child:
    def __init__(self, net, process):
        self.net, self.pid = net, process.pid

    def limit(self, kind, soft):
        resource.prlimit(self.pid, kind, (soft, resource.prlimit(self.pid, kind)[1]))

    def peak_megabytes(self):
        return (
            int(re.search(r"VmHWM:\s*(\d+)", Path(f"/proc/{self.pid}/status").read_text())[1]) >> 10
        )

    def open_files(self):
        return len(list(Path(f"/proc/{self.pid}/fd").iterdir()))

    async def send(self, to, parts):
        return (await self.net.handset(ALICE).send(to, parts)).headers

    async def location(self, number):
        push = await asyncio.wait_for(self.net.pushes[number].get(), PATIENCE)
        return push.headers["content-location"]

    async def still_relays(self, parts=HELLO):
        assert (await self.send([BOB], parts))["response-status"] == OK
        fetched = await self.net.handset(BOB).fetch(await self.location(BOB))
        assert fetched.parts[-1].data == parts[-1].data


@asynccontextmanager
async def child(folder, adapting=False, **overrides):
    chains = {"request": ["mm1_codec", "mm7_codec", "access_control", "vas_filter", "mmserver"]}
    if not adapting:
        overrides["contexts"] = {"main": chains | {"response": ["mm1_codec", "mm7_codec"]}}
    async with network() as net, relay_process(folder, net.settings(folder) | overrides) as process:
        yield Child(net, process)

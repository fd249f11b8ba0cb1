"""A throw-away Redis on a free loopback port."""

import asyncio
import subprocess
from contextlib import asynccontextmanager, suppress
from typing import NamedTuple

from redis.asyncio import Redis

from tests.peers import free_port, program


class RedisServer(NamedTuple):
    url: str
    process: subprocess.Popen
    port: int


@asynccontextmanager
async def redis_server(folder, port=None, options=()):
    """It saves only when told to; one started again in the same folder loads what was saved."""
    port = port or free_port()
    folder.mkdir(parents=True, exist_ok=True)
    command = [program("redis-server"), "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
    command += ["--maxmemory", "256mb", "--maxmemory-policy", "volatile-lru", *map(str, options)]
    process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
    try:
        async with asyncio.timeout(20):
            while not await _answers(port):
                assert process.poll() is None, "redis-server did not start"
                await asyncio.sleep(0.01)
        yield RedisServer(f"redis://127.0.0.1:{port}", process, port)
    finally:
        process.kill()
        process.wait()


@asynccontextmanager
async def redis_cluster(folder, port=None):
    """Of one node. Started again in the same folder, it has its slots already."""
    new = not (folder / "nodes.conf").exists()
    options = ["--cluster-enabled", "yes", "--cluster-port", free_port()]
    options += ["--cluster-announce-ip", "127.0.0.1"]
    async with redis_server(folder, port, options) as server, Redis.from_url(server.url) as redis:
        if new:
            await redis.execute_command("CLUSTER", "ADDSLOTSRANGE", 0, 16383)
        async with asyncio.timeout(20):
            while (await redis.execute_command("CLUSTER INFO"))["cluster_state"] != "ok":
                await asyncio.sleep(0.02)
        yield server


async def _answers(port):
    with suppress(OSError):
        reader, writer = await asyncio.open_connection("127.0.0.1", port)
        try:
            writer.write(b"PING\r\n")
            return (await reader.readline()).startswith((b"+PONG", b"-NOAUTH"))
        finally:
            writer.close()
    return False

"""Driving a server with many clients, and reading what that cost it."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable
from contextlib import suppress
from typing import TypeVar

import psutil

Item = TypeVar("Item")
CLIENTS = 32
_SETTLE = 0.15


async def drive(
    action: Callable[[Item], Awaitable[object]], items: Iterable[Item], clients: int = CLIENTS
) -> None:
    async def client() -> None:
        for item in remaining:
            await action(item)

    remaining = iter(items)
    async with asyncio.TaskGroup() as group:
        for _ in range(clients):
            group.create_task(client())


def cpu_seconds(pid: int) -> float:
    """Of the process, its threads and all its descendants, living or dead."""
    root, total = psutil.Process(pid), 0.0
    for process in (root, *root.children(recursive=True)):
        with suppress(psutil.NoSuchProcess):
            times = process.cpu_times()
            total += times.user + times.system + times.children_user + times.children_system
    return total


async def cpu_cost(pid: int, work: Awaitable[object]) -> float:
    """The CPU time that the work takes, with the writes that the server makes behind it."""
    await asyncio.sleep(_SETTLE)
    before = cpu_seconds(pid)
    await work
    await asyncio.sleep(_SETTLE)
    return cpu_seconds(pid) - before

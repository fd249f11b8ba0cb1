"""Driving a server with many clients, and reading what that cost it."""

import asyncio
from collections.abc import Awaitable, Callable, Iterable, Sequence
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
    return _family_total(pid, lambda process: sum(process.cpu_times()[:4]))


def written_bytes(pid: int) -> int:
    """What the process and its descendants have had written to disk."""
    return int(_family_total(pid, lambda process: process.io_counters().write_bytes))


def resident_bytes(pid: int) -> int:
    """Of the process and its descendants. A shared page is split among those who share it."""
    return int(_family_total(pid, _own_memory))


def _own_memory(process: psutil.Process) -> float:
    # Between vfork and exec, a child shows its parent's memory as its own.
    parent = process.parent()
    borrowed = parent is not None and process.cmdline() == parent.cmdline()
    return 0 if borrowed else process.memory_full_info().pss


def _family_total(pid: int, measure: Callable[[psutil.Process], float]) -> float:
    total = 0.0
    with suppress(psutil.NoSuchProcess):
        root = psutil.Process(pid)
        for process in (root, *root.children(recursive=True)):
            with suppress(psutil.NoSuchProcess):
                total += measure(process)
    return total


async def cpu_cost(pid: int, work: Awaitable[object], servers: Sequence[int] = ()) -> float:
    """The CPU time that the work takes, with the writes that the server makes behind it."""
    await asyncio.sleep(_SETTLE)
    before = sum(map(cpu_seconds, (pid, *servers)))
    await work
    await asyncio.sleep(_SETTLE)
    return sum(map(cpu_seconds, (pid, *servers))) - before

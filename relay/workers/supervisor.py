"""Runs the workers, and restarts one that dies.

It holds the listening sockets, so connections wait for a restarted worker instead of failing.
"""

import asyncio
import signal
import socket
import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from tempfile import TemporaryDirectory

from proxylets.services.events import EventLog
from relay.agents.sockets import StartError, listen, listen_together
from relay.config.model import Config
from relay.workers.ipc import WorkerGroup

_LONGEST_PAUSE = 10


class Supervisor:
    def __init__(self, config: Config, path: Path, stack: ExitStack) -> None:
        self._config = config
        self._path = path
        self._events = stack.enter_context(EventLog(sys.stderr))
        self._folder = Path(stack.enter_context(TemporaryDirectory(prefix="mmsrelay-")))
        self._main = list(map(stack.enter_context, listen_together(config.listen, config.workers)))
        self._shared = [stack.enter_context(listen(address)) for address in config.ports[1:]]
        self._workers: dict[int, asyncio.subprocess.Process] = {}
        self._stopping = asyncio.Event()
        self._group = WorkerGroup(self._folder, -1, config.workers)
        self._group.share_configuration(path.read_bytes())
        self._reloads: set[asyncio.Task[None]] = set()

    async def run(self) -> None:
        for number in (signal.SIGTERM, signal.SIGINT):
            asyncio.get_running_loop().add_signal_handler(number, self._stop)
        asyncio.get_running_loop().add_signal_handler(signal.SIGHUP, self._reload)
        try:
            # The first goes alone: it migrates the store, and shows any fault once.
            await self._spawn(0)
            await self._until_ready(0)
            await asyncio.gather(*map(self._keep_alive, range(self._config.workers)))
        finally:
            self._stop()
            await asyncio.gather(*(worker.wait() for worker in self._workers.values()))

    def _reload(self) -> None:
        async def ask_one() -> None:
            for index in range(self._config.workers):
                if await self._group.ask(index, "reload") is not None:
                    return

        task = asyncio.create_task(ask_one())
        self._reloads.add(task)
        task.add_done_callback(self._reloads.discard)

    def _stop(self) -> None:
        self._stopping.set()
        for worker in self._workers.values():
            if worker.stdin:
                worker.stdin.close()

    async def _spawn(self, index: int) -> None:
        """A worker stops when its standard input closes, as it does if this process is killed."""
        sockets: list[socket.socket] = [self._main[index], *self._shared]
        descriptors = [each.fileno() for each in sockets]
        self._group.socket_of(index).unlink(missing_ok=True)
        self._workers[index] = await asyncio.create_subprocess_exec(
            *(
                sys.executable,
                "-P",
                "-m",
                "relay.workers.worker",
                self._path,
                self._folder,
                str(index),
            ),
            str(self._config.workers),
            *map(str, descriptors),
            stdin=asyncio.subprocess.PIPE,
            pass_fds=descriptors,
        )
        if self._stopping.is_set():
            self._stop()

    async def _until_ready(self, index: int) -> None:
        while not self._group.socket_of(index).exists() and not self._stopping.is_set():
            status = self._workers[index].returncode
            if status == -signal.SIGKILL:  # no fault of the configuration: it is restarted
                return
            if status is not None:
                raise StartError("the first worker did not start")
            await asyncio.sleep(0.02)

    async def _keep_alive(self, index: int) -> None:
        """Connections wait meanwhile, so only a worker that could not start is held back."""
        pause = 0.0
        while not self._stopping.is_set():
            if index not in self._workers:
                await self._spawn(index)
            status = await self._workers[index].wait()
            if self._stopping.is_set():
                return
            had_started = self._group.socket_of(index).exists()
            pause = 0 if had_started else min(pause * 2 + 0.1, _LONGEST_PAUSE)
            dead = {"worker": index, "pid": self._workers.pop(index).pid, "status": status}
            self._events.write("worker_died", dead | {"restart_in": f"{pause:g}s"})
            with suppress(TimeoutError):
                await asyncio.wait_for(self._stopping.wait(), pause)


async def supervise(config: Config, path: Path) -> None:
    with ExitStack() as stack:
        await Supervisor(config, path, stack).run()

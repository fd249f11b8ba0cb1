"""A disk that can be filled: a tmpfs where mounting is allowed, and else a limit on file sizes."""

import asyncio
import os
import resource
import shutil
import subprocess
from contextlib import asynccontextmanager, suppress

import psutil


class Disk:
    def __init__(self, folder, megabytes, stack):
        self._folder = folder
        folder.mkdir(parents=True)
        mount = ["mount", "-t", "tmpfs", "-o", f"size={megabytes}m,mode=700", "campaign", folder]
        self._is_own = not subprocess.run(mount, capture_output=True).returncode
        if self._is_own:
            stack.callback(subprocess.run, ["umount", "--lazy", folder], check=True)

    @asynccontextmanager
    async def full(self, agent, leaving):
        """`leaving` is the bytes left free, which the relay should keep for its deliveries."""
        if self._is_own:
            await asyncio.to_thread(self._fill, leaving)
        else:
            _limit_files(agent, 1)
        try:
            yield
        finally:
            if self._is_own:
                (self._folder / "filler").unlink()
            else:
                _limit_files(agent, resource.RLIM_INFINITY)

    def _fill(self, leaving):
        with (self._folder / "filler").open("wb") as filler:
            size = 0
            while (more := shutil.disk_usage(self._folder).free - leaving) > 0:
                with suppress(OSError):  # the relay has taken some of it meanwhile
                    os.posix_fallocate(filler.fileno(), size, more := -(-more // 2))
                    size += more


def _limit_files(agent, size):
    for process in agent.processes():
        with suppress(psutil.NoSuchProcess):
            process.rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))

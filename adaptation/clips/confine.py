"""Becomes ffmpeg, under limits: `python confine.py PARENT SECONDS PROGRAM ARGUMENT...`.

It is a program because `preexec_fn` is not safe in a process that has threads.
"""

import ctypes
import os
import resource
import signal
import sys
from contextlib import suppress

_MEMORY = 2 * 1024**3  # of address space
_LARGEST_FILE = 64 * 1024**2
_NICENESS = 10
_GRACE = 5
_PR_SET_PDEATHSIG = 1


def become(parent: int, seconds: float, command: list[str]) -> None:
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, int(signal.SIGKILL))
    if os.getppid() != parent:
        sys.exit("the relay has gone")
    limits = {
        resource.RLIMIT_AS: _MEMORY,
        resource.RLIMIT_FSIZE: _LARGEST_FILE,
        resource.RLIMIT_CORE: 0,
    }
    for limit, value in limits.items():
        with suppress(ValueError, OSError):  # already lower, or not on this system
            resource.setrlimit(limit, (value, value))
    os.nice(_NICENESS)
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    signal.alarm(int(seconds) + _GRACE)  # it outlives the exec, and the relay
    try:
        os.execv(command[0], command)
    except OSError as error:
        sys.exit(f"cannot run {command[0]}: {error.strerror}")


if __name__ == "__main__":
    become(int(sys.argv[1]), float(sys.argv[2]), sys.argv[3:])

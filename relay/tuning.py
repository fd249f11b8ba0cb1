"""Settings of the process that suit a server."""

import asyncio
import ctypes
import gc
import platform
import resource
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD = -1, -2, -3
_MB = 1024 * 1024
_ENOUGH_FILES = 32_768


def raise_file_limit() -> None:
    """The usual soft limit, 1,024, suits a shell and not a server."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _ENOUGH_FILES if hard == resource.RLIM_INFINITY else min(hard, _ENOUGH_FILES)
    if 0 <= soft < wanted:
        with suppress(ValueError, OSError):  # macOS has a lower ceiling than it reports
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


def share_of_files(share: float, most: int) -> int:
    """How many connections a port may have. The shares leave a quarter for the store and links."""
    soft, _ = resource.getrlimit(resource.RLIMIT_NOFILE)
    return most if soft == resource.RLIM_INFINITY else min(int(soft * share), most)


def tune_process() -> None:
    gc.freeze()  # or each full collection walks every imported module
    gc.set_threshold(10_000)
    if platform.libc_ver()[0] == "glibc":
        # By default, memory for a message goes back to the system and is faulted in again.
        mallopt = ctypes.CDLL(None).mallopt
        mallopt(_M_TRIM_THRESHOLD, 32 * _MB)
        mallopt(_M_TOP_PAD, 4 * _MB)
        mallopt(_M_MMAP_THRESHOLD, 2 * _MB)


def run(main: Coroutine[Any, Any, Result]) -> Result:
    """Run a coroutine, on uvloop where it is installed."""
    try:
        import uvloop
    except ImportError:
        return asyncio.run(main)
    return uvloop.run(main)

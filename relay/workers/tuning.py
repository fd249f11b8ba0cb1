"""Settings of the process that suit a server."""

import asyncio
import ctypes
import gc
import platform
import resource
import sys
from collections.abc import Coroutine
from contextlib import suppress
from typing import Any, TypeVar

Result = TypeVar("Result")
_M_TRIM_THRESHOLD, _M_TOP_PAD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -2, -3, -8
_MB = 1024 * 1024
_ENOUGH_FILES = 32_768
_TRIM_EVERY = 1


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
    # The event loop waits this long for a busy thread after each of its many system calls.
    sys.setswitchinterval(0.0005)
    if glibc := _glibc():
        # By default, memory for a message goes back to the system and is faulted in again.
        glibc.mallopt(_M_TRIM_THRESHOLD, 32 * _MB)
        glibc.mallopt(_M_TOP_PAD, 4 * _MB)
        glibc.mallopt(_M_MMAP_THRESHOLD, 2 * _MB)
        glibc.mallopt(_M_ARENA_MAX, 1)  # or each thread keeps spare memory of its own


async def keep_trimming() -> None:
    """Cached copies pin the heap, so the gaps between them go back to the system only if asked."""
    glibc = _glibc()
    while glibc:
        await asyncio.sleep(_TRIM_EVERY)
        glibc.malloc_trim(ctypes.c_size_t(4 * _MB))


def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def run(main: Coroutine[Any, Any, Result]) -> Result:
    """Run a coroutine, on uvloop where it is installed."""
    try:
        import uvloop
    except ImportError:
        return asyncio.run(main)
    return uvloop.run(main)

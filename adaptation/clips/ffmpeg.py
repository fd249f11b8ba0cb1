"""Finding ffmpeg, and running it on one input with limits on time, memory and output."""

import asyncio
import os
import re
import shutil
import sys
import tempfile
from asyncio.subprocess import DEVNULL
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from adaptation.clips import confine
from adaptation.clips.containers import demuxer
from adaptation.images.pool import MediaError

_LONGEST_LOG = 256 * 1024
_MOST_PIXELS = 8192 * 4352
_LISTING_TIMEOUT = 30
_ENCODER = re.compile(r"^ [VA][A-Z.]{5} (\w+)", re.MULTILINE)
# One malloc arena, or threads use up the address space. Nothing of the relay's is passed on.
_ENVIRONMENT = {"MALLOC_ARENA_MAX": "1", "LC_ALL": "C"}


class Output(NamedTuple):
    """What a run of ffmpeg wrote."""

    log: str
    files: list[bytes]
    """Those whose names start with `out`, in order."""


class Ffmpeg(NamedTuple):
    """One ffmpeg program."""

    path: str
    encoders: frozenset[str]
    tone_maps: bool = False

    async def run(
        self, data: bytes, options: Sequence[str], timeout: float, decoding: Sequence[str] = ()
    ) -> Output:
        """`options` are those that follow the input, and `decoding` those that come before it."""
        container = demuxer(data)
        source = (
            *("-protocol_whitelist", "file", "-format_whitelist", container, "-f", container),
            *("-max_pixels", str(_MOST_PIXELS), "-threads", "1", *decoding, "-i", "in"),
        )
        arguments = (
            "-hide_banner",
            "-nostdin",
            "-nostats",
            "-filter_threads",
            "1",
            *source,
            *options,
        )
        return await _run(self.path, arguments, data, timeout)


async def find(setting: str) -> Ffmpeg:
    """`setting` is `auto`, `none` or a path. Raises MediaError to say why there is none."""
    reason = "it is not installed (the `media` extra brings it)"
    if setting == "none":
        raise MediaError("adaptation.ffmpeg is `none`", lasting=True)
    for path in await asyncio.to_thread(_candidates, setting):
        try:
            listing = await _run(path, ("-encoders",), b"", _LISTING_TIMEOUT)
        except MediaError as error:
            reason = str(error)
            continue
        if encoders := frozenset(_ENCODER.findall(listing.log)):
            return Ffmpeg(path, encoders, tone_maps="--enable-libzimg" in listing.log)
        reason = f"{path} lists no encoders"
    raise MediaError(reason, lasting=True)


def _candidates(setting: str) -> list[str]:
    names = [setting]
    if setting == "auto":
        names = ["ffmpeg"] if shutil.which("ffmpeg") else []
        with suppress(ImportError, RuntimeError):
            import imageio_ffmpeg

            names.insert(0, imageio_ffmpeg.get_ffmpeg_exe())
    return [str(Path(shutil.which(name) or name).absolute()) for name in names]


async def _run(path: str, arguments: Sequence[str], data: bytes, timeout: float) -> Output:
    launcher = (sys.executable, "-I", "-S", confine.__file__, str(os.getpid()), str(timeout))
    try:
        with tempfile.TemporaryDirectory(prefix="mmsrelay-", ignore_cleanup_errors=True) as name:
            folder = Path(name)
            await asyncio.to_thread((folder / "in").write_bytes, data)
            status = await _status((*launcher, path, *arguments), folder, timeout)
            output = await asyncio.to_thread(_collect, folder)
    except TimeoutError:
        raise MediaError(f"ffmpeg took more than {timeout:g} seconds", lasting=False) from None
    except OSError as error:
        raise MediaError(f"cannot run ffmpeg: {error}", lasting=False) from None
    if status < 0:
        raise MediaError(f"ffmpeg died with status {status}", lasting=False)
    if status:
        last_words = output.log.strip().rpartition("\n")[2][:200]
        passing = "No space left" in output.log or "Cannot allocate memory" in output.log
        raise MediaError(f"ffmpeg failed: {last_words!r}", lasting=not passing)
    return output


async def _status(command: Sequence[str], folder: Path, timeout: float) -> int:
    # The log is a file, so that the limit on files bounds it.
    with (folder / "log").open("wb") as log:
        process = await asyncio.create_subprocess_exec(
            *command,
            stdin=DEVNULL,
            stdout=log.fileno(),
            stderr=log.fileno(),
            cwd=str(folder),
            env=_ENVIRONMENT | {k: v for k, v in os.environ.items() if k == "LD_LIBRARY_PATH"},
            start_new_session=True,
        )
    try:
        async with asyncio.timeout(timeout):
            return await process.wait()
    finally:
        if process.returncode is None:
            with suppress(ProcessLookupError):
                process.kill()
            await process.wait()


def _collect(folder: Path) -> Output:
    with (folder / "log").open("rb") as log:
        text = log.read(_LONGEST_LOG).decode(errors="replace")
    return Output(text, [path.read_bytes() for path in sorted(folder.glob("out*"))])

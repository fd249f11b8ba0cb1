"""A live capture, which tcpdump makes and filters."""

import io
import os
import select
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from relay.lab.trace.capture import CaptureError, Losses

_BUFFER_KIB = 32768


class _Pipe(io.RawIOBase):
    def __init__(self, descriptor: int, quiet: Callable[[], None]) -> None:
        self._descriptor, self._quiet = descriptor, quiet

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        while not select.select([self._descriptor], [], [], 1)[0]:
            self._quiet()
        return os.readv(self._descriptor, [buffer])


@contextmanager
def listen(
    interface: str, only: str, quiet: Callable[[], None], losses: Losses
) -> Iterator[IO[bytes]]:
    """A pcap stream that ends on SIGINT or SIGTERM. `quiet` is called each second of silence."""
    program = shutil.which("tcpdump") or shutil.which("tcpdump", path="/usr/sbin")
    if program is None:
        raise CaptureError("a live capture needs tcpdump, which is not installed")
    command = [program, "-i", interface, "-n", "-U", "-B", str(_BUFFER_KIB), "-w", "-", "--", only]
    with (
        tempfile.TemporaryFile("w+") as notes,
        subprocess.Popen(command, stdout=subprocess.PIPE, stderr=notes) as tcpdump,
    ):
        assert tcpdump.stdout
        stops = signal.SIGINT, signal.SIGTERM
        before = [signal.signal(stop, lambda *_: tcpdump.terminate()) for stop in stops]
        try:
            stream = io.BufferedReader(_Pipe(tcpdump.stdout.fileno(), quiet), 1 << 16)
            if stream.peek(1):
                yield stream
            else:
                raise CaptureError(_said(tcpdump, notes) or "tcpdump gave nothing")
        finally:
            tcpdump.terminate()
            tcpdump.stdout.close()
            for stop, handler in zip(stops, before, strict=True):
                signal.signal(stop, handler)
        said = _said(tcpdump, notes)
        for line in said.splitlines():
            if line.endswith("dropped by kernel"):
                losses["packets dropped by the kernel"] += int(line.split()[0])
        if tcpdump.returncode > 0:
            raise CaptureError(said)


def _said(tcpdump: "subprocess.Popen[bytes]", notes: IO[str]) -> str:
    tcpdump.wait()
    notes.seek(0)
    return notes.read().strip()

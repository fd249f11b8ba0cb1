"""Worker processes, so that a decoder that crashes or hangs costs one part and not the relay."""

import asyncio
import json
import signal
import sys
from asyncio.subprocess import PIPE, Process
from contextlib import suppress

from adaptation.images import frames

WORKER_COMMAND = (sys.executable, "-P", "-m", "adaptation.images.worker")
_LONGEST_REPLY = 64 * 1024 * 1024
_TRIES_IF_KILLED = 3
IDLE_SECONDS = 120


class MediaError(Exception):
    """A part that could not be read or converted. If `lasting`, another try would fail too."""

    def __init__(self, reason: str, *, lasting: bool) -> None:
        super().__init__(reason)
        self.lasting = lasting


class Pool:
    """Workers start when a picture needs one, and stop when none has for a while."""

    def __init__(self, workers: int, timeout: float, max_pixels: int) -> None:
        self._timeout = timeout
        self._command = (*WORKER_COMMAND, str(max_pixels), str(timeout))
        self._turns = asyncio.Semaphore(workers)
        self._idle: list[Process] = []
        self._closed = False
        self._rest: asyncio.TimerHandle | None = None
        self._resting: set[asyncio.Task[int]] = set()

    async def run(self, request: frames.Fields, data: bytes) -> tuple[frames.Fields, bytes]:
        async with self._turns:
            reply, output = await self._ask(frames.pack(request, data), _TRIES_IF_KILLED)
        if "error" in reply:
            raise MediaError(reply["error"], lasting=True)
        return reply, output

    async def _ask(self, request: bytes, tries: int) -> tuple[frames.Fields, bytes]:
        worker = await self._take()
        try:
            async with asyncio.timeout(self._timeout):
                answer = await _exchange(worker, request)
        except TimeoutError:
            await _stop(worker)
            reason = f"the worker took more than {self._timeout:g} seconds"
            raise MediaError(reason, lasting=False) from None
        except (EOFError, OSError, ValueError, RuntimeError):  # uvloop's, for a closed pipe
            status = await _stop(worker)
            # SIGKILL comes from outside and not from the part, and a handset fetches only once.
            if status == -signal.SIGKILL and tries > 1:
                return await self._ask(request, tries - 1)
            raise MediaError(f"the worker died with status {status}", lasting=False) from None
        except asyncio.CancelledError:
            await _stop(worker)
            raise
        self._idle.append(worker)
        if self._rest:
            self._rest.cancel()
        self._rest = asyncio.get_running_loop().call_later(IDLE_SECONDS, self._stop_idle)
        return answer

    def _stop_idle(self) -> None:
        while self._idle:
            task = asyncio.create_task(_stop(self._idle.pop()))
            self._resting.add(task)
            task.add_done_callback(self._resting.discard)

    async def close(self) -> None:
        """Stop the idle workers. A busy one stops when its `run` is cancelled."""
        self._closed = True
        if self._rest:
            self._rest.cancel()
        self._stop_idle()
        await asyncio.gather(*self._resting)

    async def _take(self) -> Process:
        if self._closed:
            raise MediaError("the relay is stopping", lasting=False)
        while self._idle:
            worker = self._idle.pop()
            if worker.returncode is None:
                return worker
            await _stop(worker)
        try:
            # In its own session, so that Ctrl-C reaches the relay alone.
            return await asyncio.create_subprocess_exec(
                *self._command, stdin=PIPE, stdout=PIPE, start_new_session=True
            )
        except OSError as error:
            raise MediaError(f"cannot start a worker: {error}", lasting=False) from None


async def _exchange(worker: Process, request: bytes) -> tuple[frames.Fields, bytes]:
    assert worker.stdin and worker.stdout
    worker.stdin.write(request)
    await worker.stdin.drain()
    lengths = await worker.stdout.readexactly(frames.LENGTHS.size)
    head_length, data_length = frames.LENGTHS.unpack(lengths)
    if head_length + data_length > _LONGEST_REPLY:
        raise ValueError("the reply is garbled")
    reply = json.loads(await worker.stdout.readexactly(head_length))
    return reply, await worker.stdout.readexactly(data_length)


async def _stop(worker: Process) -> int:
    assert worker.stdin and worker.stdout
    # One that has closed its pipe is already going, and its own status says why.
    if not worker.stdout.at_eof():
        with suppress(ProcessLookupError):
            worker.kill()
    worker.stdin.close()
    await worker.stdout.read()  # `wait` does not return while output is unread
    return await worker.wait()

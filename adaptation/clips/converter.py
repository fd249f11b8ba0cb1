"""The bounded pool in which clips are probed and converted."""

import asyncio
import logging
from time import monotonic

from adaptation.clips import commands, ffmpeg
from adaptation.clips.probing import Clip, probe
from adaptation.images.pool import MediaError
from adaptation.steps import ConvertSound, ConvertVideo, Slides

log = logging.getLogger(__name__)

_MOST_ENCODES = 4
_WELL_FILLED = 0.85
_AIM = 0.95
_LONGEST_PROBE = 20


class Converter:
    def __init__(self, setting: str, workers: int, timeout: float) -> None:
        self._setting = setting
        self._timeout = timeout
        self._turns = asyncio.Semaphore(workers)
        # Apart, so that a clip which needs no conversion never waits for one that does.
        self._probe_turns = asyncio.Semaphore(workers)
        self._looking = asyncio.Lock()
        self._ffmpeg: ffmpeg.Ffmpeg | None = None
        self.missing = False

    async def find(self) -> None:
        """Look for ffmpeg, and say so if there is none. Once."""
        async with self._looking:
            if self._ffmpeg or self.missing:
                return
            try:
                self._ffmpeg = await ffmpeg.find(self._setting)
            except MediaError as error:
                self.missing = True
                log.warning("no ffmpeg, so sound and video will not be converted: %s", error)

    async def probe(self, data: bytes) -> Clip:
        assert self._ffmpeg
        async with self._probe_turns:
            return await probe(self._ffmpeg, data, min(self._timeout, _LONGEST_PROBE))

    async def frames(self, data: bytes, step: Slides) -> list[bytes]:
        """As PNG."""
        assert self._ffmpeg
        async with self._turns:
            output = await self._ffmpeg.run(data, commands.frame_options(step), self._timeout)
        if len(output.files) != step.count:
            raise MediaError("its frames cannot be read", lasting=True)
        return output.files

    async def convert(self, data: bytes, clip: Clip, step: ConvertSound | ConvertVideo) -> bytes:
        """Encoders only come near a bit rate, so each try corrects the one before."""
        assert self._ffmpeg
        best, effort = b"", 1.0
        async with self._turns:
            deadline = monotonic() + self._timeout
            for attempt in range(_MOST_ENCODES):
                options = commands.clip_options(step, clip.size, effort)
                left = max(0.1, round(deadline - monotonic(), 1))
                try:
                    result = b"".join((await self._ffmpeg.run(data, options, left)).files)
                except MediaError:
                    if best:
                        break
                    raise
                if not result:
                    raise MediaError("ffmpeg wrote nothing", lasting=True)
                filled = len(result) / step.budget
                if filled <= 1:
                    best = max(best, result, key=len)
                    if filled >= _WELL_FILLED or attempt or isinstance(step, ConvertSound):
                        break
                effort *= min(2, _AIM ** (attempt + 1) / filled)
        if not best:
            raise MediaError(f"it does not shrink to {step.budget} bytes", lasting=True)
        return best

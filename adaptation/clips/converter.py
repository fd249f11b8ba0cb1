"""The bounded pool in which clips are probed and converted."""

import asyncio
import logging
from contextlib import AbstractAsyncContextManager
from time import monotonic

from adaptation.clips import commands, ffmpeg
from adaptation.clips.probing import Clip, probe
from adaptation.clips.turns import Turns
from adaptation.clips.video_steps import is_costly
from adaptation.images.pool import MediaError
from adaptation.steps import ConvertSound, ConvertVideo, Slides

log = logging.getLogger(__name__)

_MOST_ENCODES = 4
_WELL_FILLED = 0.85
_AIM = 0.95
_LONGEST_PROBE = 20
# Rough speeds, by which jobs are put in order: pixels, and seconds of sound, in a second of work.
_DECODED, _ENCODED, _SOUND = 150e6, 15e6, 200
_SHORT = 1.5


class Converter:
    """Runs ffmpeg in two lanes, so that a probe or a voice note never waits for a long video."""

    def __init__(self, setting: str, workers: int, timeout: float) -> None:
        self._setting = setting
        self._timeout = timeout
        self._long, self._short = Turns(workers), Turns(workers)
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
                return
            if not self._ffmpeg.tone_maps:
                log.warning("%s lacks zscale, so HDR video will look pale", self._ffmpeg.path)

    async def probe(self, data: bytes) -> Clip:
        assert self._ffmpeg
        async with self._short.take(0):
            return await probe(self._ffmpeg, data, min(self._timeout, _LONGEST_PROBE))

    async def frames(self, data: bytes, clip: Clip, step: Slides) -> list[bytes]:
        """As PNG."""
        assert self._ffmpeg
        async with self._turn(clip, step):
            options = commands.frame_options(step, self._as_seen(clip))
            decoding = commands.decoding_options(step, clip)
            output = await self._ffmpeg.run(data, options, self._timeout, decoding)
        if len(output.files) != step.count:
            raise MediaError("its frames cannot be read", lasting=True)
        return list(dict.fromkeys(output.files)) if step.hurried else output.files

    async def convert(self, data: bytes, clip: Clip, step: ConvertSound | ConvertVideo) -> bytes:
        """Encoders only come near a bit rate, so each try corrects the one before."""
        assert self._ffmpeg
        best, effort = b"", 1.0
        decoding = commands.decoding_options(step, clip)
        # To fill the last of the budget is not worth decoding a costly clip again.
        refill = isinstance(step, ConvertVideo) and not is_costly(clip)
        async with self._turn(clip, step):
            deadline = monotonic() + self._timeout
            for attempt in range(_MOST_ENCODES):
                options = commands.clip_options(step, self._as_seen(clip), effort)
                left = max(0.1, round(deadline - monotonic(), 1))
                try:
                    result = b"".join((await self._ffmpeg.run(data, options, left, decoding)).files)
                except MediaError:
                    if best:
                        break
                    raise
                if not result:
                    raise MediaError("ffmpeg wrote nothing", lasting=True)
                filled = len(result) / step.budget
                if filled <= 1:
                    best = max(best, result, key=len)
                    if filled >= _WELL_FILLED or attempt or not refill:
                        break
                effort *= min(2, _AIM ** (attempt + 1) / filled)
        if not best:
            raise MediaError(f"it does not shrink to {step.budget} bytes", lasting=True)
        return best

    def _as_seen(self, clip: Clip) -> Clip:
        """An ffmpeg that cannot tone-map is given HDR video as if it were ordinary."""
        return clip if self._ffmpeg and self._ffmpeg.tone_maps else clip._replace(hdr=False)

    def _turn(
        self, clip: Clip, step: ConvertSound | ConvertVideo | Slides
    ) -> AbstractAsyncContextManager[None]:
        if isinstance(step, ConvertSound):
            return self._short.take(step.seconds / _SOUND)
        if isinstance(step, Slides) and step.hurried:
            return self._short.take(0)
        cost = step.seconds * clip.frame_rate * clip.size.pixels / _DECODED
        if isinstance(step, ConvertVideo):
            cost += step.seconds * step.frame_rate * step.size.pixels / _ENCODED
        return (self._short if cost <= _SHORT else self._long).take(cost)

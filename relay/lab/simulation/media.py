"""Real files for the library's contents."""

import asyncio
import io
from collections.abc import Iterable
from pathlib import Path

from PIL import Image

from adaptation.clips.ffmpeg import find
from adaptation.images.pool import MediaError
from mmscodecs.message import Part
from relay.lab import samples
from relay.lab.bench.load import drive
from relay.lab.simulation.library import Content, parts_of
from relay.lab.simulation.traffic import Sending
from relay.lab.simulation.workload import SimulationError

STAMP = b"simulated message "
_AMR_FRAME = b"\x3c", 31
_VIDEO_SOUND = 24_000
_ENCODING = {
    "audio/amr": "-ar 8000 -b:a 12200 -c:a libopencore_amrnb -f amr",
    "audio/mpeg": "-b:a 64000 -c:a libmp3lame -f mp3",
    "video/3gpp": f"-b:a {_VIDEO_SOUND} -c:a aac -c:v h263 -f 3gp",
    "video/mp4": f"-b:a {_VIDEO_SOUND} -c:a aac -c:v libx264 -preset ultrafast -f mp4",
}


class Media:
    def __init__(self) -> None:
        self._files: dict[Content, bytes] = {}
        self.left_out = ""
        """Why some messages go without their sound or video."""

    async def make(self, contents: Iterable[Content], folder: Path) -> None:
        async def one(content: Content) -> None:
            if not content.seconds:
                self._files[content] = await asyncio.to_thread(_picture, content)
            elif ffmpeg and (missing := _encoders(content) - ffmpeg.encoders):
                self.left_out = f"ffmpeg has no {', '.join(sorted(missing))}"
            elif ffmpeg:
                self._files[content] = await _clip(ffmpeg.path, content, folder)

        try:
            ffmpeg = await find("auto")
        except MediaError as error:
            ffmpeg, self.left_out = None, f"there is no ffmpeg: {error}"
        try:
            await drive(one, contents, clients=2)
        except ExceptionGroup as failures:
            raise failures.exceptions[0] from None

    def parts(self, sending: Sending, revision: int) -> tuple[Part, ...]:
        """The media bear the message's number, so that no two messages share a conversion."""
        content, text = sending.content, sending.text(revision)
        if content is None or content not in self._files:
            return parts_of(text, None, b"")
        return parts_of(text, content, self._files[content] + _trailer(content, stamp(sending)))


def stamp(sending: Sending) -> bytes:
    return STAMP + b"%010d" % sending.serial


def _trailer(content: Content, mark: bytes) -> bytes:
    """The mark in a form that may end such a file."""
    if content.content_type == "audio/amr":
        return _AMR_FRAME[0] + mark.ljust(_AMR_FRAME[1])
    if content.content_type == "audio/mpeg":
        return (b"TAG" + mark).ljust(128, b"\0")
    if content.seconds:
        return (8 + len(mark)).to_bytes(4) + b"free" + mark
    return mark


def _picture(content: Content) -> bytes:
    photo = Image.open(io.BytesIO(samples.PHOTO)).resize(content.size)
    for quality in (92, 80, 60, 35, 15):
        file = io.BytesIO()
        photo.save(file, "JPEG", quality=quality)
        if file.tell() <= content.length:
            break
    return file.getvalue().ljust(content.length, b"\0")


def _encoders(content: Content) -> set[str]:
    options = _ENCODING[content.content_type].split()
    return {options[n + 1] for n, option in enumerate(options) if option.startswith("-c:")}


async def _clip(ffmpeg: str, content: Content, folder: Path) -> bytes:
    options = "-nostdin -v error -y -f lavfi -i sine=440:beep_factor=2:sample_rate=16000"
    if content.size.pixels:
        rate = content.length * 8 // content.seconds - _VIDEO_SOUND
        options += " -f lavfi -i testsrc2=size={}x{}:rate=15".format(*content.size)
        options += f" -pix_fmt yuv420p -b:v {rate}"
    options += f" -t {content.seconds} -threads 1 {_ENCODING[content.content_type]}"
    path = folder / f"clip-{id(content)}"
    process = await asyncio.create_subprocess_exec(
        ffmpeg, *options.split(), path, stderr=asyncio.subprocess.PIPE
    )
    _, log = await process.communicate()
    if process.returncode:
        raise SimulationError(f"ffmpeg made no {content.content_type}: {log[-300:]!r}")
    return await asyncio.to_thread(path.read_bytes)

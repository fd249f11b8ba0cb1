"""`mmsrelay bench video`: the CPU time of converting a clip, beside that of only decoding it."""

import asyncio
import resource
import subprocess
import tempfile
from collections.abc import AsyncIterator, Awaitable
from dataclasses import replace
from pathlib import Path
from statistics import median

from adaptation.adapter import Adapter
from adaptation.clips.ffmpeg import find
from adaptation.handsets import user_agents
from adaptation.handsets.capabilities import CONTENT_CLASSES, Capabilities
from adaptation.images.pool import MediaError
from adaptation.media_types import MP4
from adaptation.steps import Conversion
from mmscodecs.message import Message, Part
from relay.lab.samples import PHOTO

_TIMEOUT = 1200
# As a phone films: a slow pan with sensor noise, at 30 frames a second and 7 Mbit/s.
_FILMING = (
    "-i photo.jpg -f lavfi -i sine -t {seconds} -r 30 -vf scale=2560:1920,format=yuv420p"
    ",loop=-1:1,setpts=N/30/TB,crop=1920:1080:mod(2*n\\,640):mod(n\\,840),noise=alls=6:allf=t"
    " -c:v libx265 -preset veryfast -b:v 7M -x265-params log-level=none -tag:v hvc1 clip.mp4"
)


def _handsets() -> dict[str, Capabilities]:
    android = user_agents.guess("Android")
    assert android
    # A clip short enough to fit would otherwise pass unchanged.
    android = replace(android, refused=frozenset({"video/hevc"}))
    return {
        "Android, 1 MB": android,
        "Android, 300 kB": replace(android, max_size=300 * 1024),
        "3GP phone, 300 kB": CONTENT_CLASSES["video-rich"],
    }


async def measure(clip: Path | None, seconds: float, rounds: int) -> AsyncIterator[str]:
    """A line for each handset. Raises MediaError if the clip cannot be measured."""
    program = (await find("auto")).path
    with tempfile.TemporaryDirectory(prefix="mmsrelay-") as name:
        folder = Path(name)
        if clip is None:
            (folder / "photo.jpg").write_bytes(PHOTO)
            await _ffmpeg(program, _FILMING.format(seconds=seconds), folder)
        else:
            (folder / "clip.mp4").write_bytes(clip.read_bytes())
        message = Message((Part(MP4, (folder / "clip.mp4").read_bytes()),), "bench")
        for model, handset in _handsets().items():
            ratios, result = [], ""
            for _ in range(rounds):
                plain = await _cpu(_ffmpeg(program, "-threads 1 -i clip.mp4 -f null -", folder))
                ours, result = await _converting(message, handset)
                ratios.append(ours / plain)
            spread = f"{min(ratios):.2f} to {max(ratios):.2f}"
            yield f"{model}: {median(ratios):.2f} of plain decoding ({spread}). {result}"


async def _converting(message: Message, handset: Capabilities) -> tuple[float, str]:
    """The CPU time of probing and converting, in an adapter that remembers nothing."""
    adapter = Adapter(media_timeout=_TIMEOUT)
    await adapter.start()
    results = []

    async def convert() -> None:
        survey = await adapter.survey(message)
        plan = adapter.plan(survey, handset)
        made = (await adapter.apply(message, survey, plan)).message.parts[0]
        if not (plan.steps and isinstance(plan.steps[0], Conversion)) or made.charset:
            raise MediaError(
                f"it is not converted: {adapter.explain(survey, plan)[0]}", lasting=True
            )
        results.append(f"{plan.steps[0]}: {len(made.data) / 1000:.0f} kB")

    try:
        return await _cpu(convert()), results[0]
    finally:
        await adapter.close()


async def _ffmpeg(program: str, options: str, folder: Path) -> None:
    command = [program, "-nostdin", "-v", "error", *options.split()]
    done = await asyncio.to_thread(subprocess.run, command, cwd=folder, capture_output=True)
    if done.returncode:
        raise MediaError(
            f"ffmpeg failed: {done.stderr.decode(errors='replace').strip()}", lasting=True
        )


async def _cpu(work: Awaitable[None]) -> float:
    def spent() -> float:
        usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
        return sum(usage.ru_utime + usage.ru_stime for usage in usages)

    before = spent()
    await work
    return spent() - before

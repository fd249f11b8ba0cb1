"""What a clip holds. It is read from ffmpeg's log, as the `media` extra has no ffprobe."""

import asyncio
import re
from typing import NamedTuple

from adaptation.clips.ffmpeg import Ffmpeg
from adaptation.handsets import decoders
from adaptation.images.headers import Size
from adaptation.images.pool import MediaError

_COPY = ("-map", "0:V:0?", "-map", "0:a:0?", "-c", "copy", "-progress", "out", "-f", "null", "-")
_STREAM = re.compile(r"^ {2,4}Stream #0:\d+\S*: (Video|Audio): (\w+)(.*(?:\n {4}.*)*)", re.M)
_DURATION = re.compile(r"^  Duration: (\d+):(\d\d):(\d\d\.\d+)", re.M)
_SIZE = re.compile(r", ([1-9]\d*)x([1-9]\d*)")
_ASPECT = re.compile(r"SAR ([1-9]\d*):([1-9]\d*)")
_RATE = re.compile(r", (\d+(?:\.\d+)?) (?:fps|tbr)")
_ROTATION = re.compile(r"rotation of (-?\d+\.\d+) degrees")
_PROFILE = re.compile(r" \(([^)/]+)\)")
_HDR = re.compile(r"arib-std-b67|smpte2084")
_TIERS = {
    ("h264", "Constrained Baseline"): decoders.H264,
    ("h264", "Baseline"): decoders.H264,
    ("h264", "Main"): decoders.H264_HIGH,
    ("h264", "High"): decoders.H264_HIGH,
    ("hevc", "Main"): decoders.HEVC,
    ("hevc", "Main 10"): decoders.HEVC_10,
    ("mpeg4", "Simple Profile"): decoders.MPEG4,
}
_AMR = b"#!AMR\n"
_AMR_FRAMES = (13, 14, 16, 18, 20, 21, 27, 32, 6, 1, 1, 1, 1, 1, 1, 1)


class Clip(NamedTuple):
    """What a sound or a video file holds."""

    seconds: float
    sound: str
    """The codec, if there is any sound."""
    encoders: frozenset[str]
    """Of the ffmpeg that would convert it."""
    video: str = ""
    """The codec, with its profile where that is beyond the commonest."""
    size: Size = Size(0, 0)
    """As it is shown: upright, in square pixels."""
    frame_rate: int = 0
    hdr: bool = False
    late: bool = False
    """The handset has waited for it too long, and must be given something quick."""


async def probe(ffmpeg: Ffmpeg, data: bytes, timeout: float) -> Clip:
    if data.startswith(_AMR):  # the commonest sound by far, and it needs no process
        return Clip(await asyncio.to_thread(_amr_seconds, data), "amr_nb", ffmpeg.encoders)
    log, files = await ffmpeg.run(data, _COPY, timeout)
    described = re.split(r"^(?:Output #0|Stream mapping:)", log, maxsplit=1, flags=re.M)[0]
    streams: dict[str, tuple[str, str]] = {}
    for kind, codec, details in _STREAM.findall(described):
        if "(attached pic)" not in details:
            streams.setdefault(kind, (codec, details))
    seconds = _seconds(described, b"".join(files))
    if not streams or seconds <= 0:
        raise MediaError("it holds no sound and no video", lasting=True)
    clip = Clip(seconds, streams.get("Audio", ("",))[0], ffmpeg.encoders)
    return _with_video(clip, *streams["Video"]) if "Video" in streams else clip


def _seconds(log: str, progress: bytes) -> float:
    stated = _DURATION.search(log)
    if stated and "Estimating duration" not in log:
        return int(stated[1]) * 3600 + int(stated[2]) * 60 + float(stated[3])
    return max(map(int, re.findall(rb"out_time_us=(\d+)", progress)), default=0) / 1e6


def _with_video(clip: Clip, codec: str, details: str) -> Clip:
    line = details.partition("\n")[0]
    if not (size := _SIZE.search(line)):
        raise MediaError("its video has no size", lasting=True)
    width, height = int(size[1]), int(size[2])
    if aspects := _ASPECT.findall(line):  # the container's comes last, and overrules
        width = max(1, round(width * int(aspects[-1][0]) / int(aspects[-1][1])))
    if (rotation := _ROTATION.search(details)) and round(float(rotation[1])) % 180 == 90:
        width, height = height, width
    rate = _RATE.search(line)
    frame_rate = max(1, round(float(rate[1]))) if rate else 30
    if codec in ("h264", "hevc", "mpeg4") and (profile := _PROFILE.match(line)):
        codec = _TIERS.get((codec, profile[1]), f"{codec} {profile[1]}")
    hdr = _HDR.search(line) is not None
    return clip._replace(video=codec, size=Size(width, height), frame_rate=frame_rate, hdr=hdr)


def _amr_seconds(data: bytes) -> float:
    at, frames = len(_AMR), 0
    while at < len(data):
        at += _AMR_FRAMES[data[at] >> 3 & 15]
        frames += 1
    return max(1, frames) / 50

"""Which codecs a handset decodes. Profiles say so in many places, and seldom among the MMS types.

A codec has ffmpeg's name, followed by its profile if that is beyond the commonest.
"""

import re
from collections.abc import Iterable
from typing import NamedTuple

H263, MPEG4, MPEG4_ASP = "h263", "mpeg4", "mpeg4 Advanced Simple Profile"
H264, H264_HIGH = "h264", "h264 High"
"""Baseline, and Main or High. No handset promises the profiles with 10 bits or more chroma."""
HEVC, HEVC_10 = "hevc", "hevc Main 10"
AAC, AMR, AMR_WB = "aac", "amr_nb", "amr_wb"
HDR = "HDR video"

_NAMED = {
    H263: r"\bh\.?263|\bvideo/(?:x-)?3g",
    MPEG4: r"mp4v|(?<!audio/)mpe?g-?4|video/(?:x-)?mp4",
    H264: r"\bh\.?264|\bavc\b",
    H264_HIGH: r"profile-level-id\s*=\s*(?:4d|64)|264.{0,20}\b(?:main|high)\b",
    HEVC: r"\bh\.?265|\bhevc\b",
    AAC: r"aac|mp4a|audio/(?:x-)?(?:mp4|m4a|mpeg4)|video/(?:x-)?mp(?:eg)?4",
    AMR: r"amr|/(?:x-)?3g",
    AMR_WB: r"amr-?wb|audio/awb",
    "mp3": r"mp3|audio/(?:x-)?mpeg3?\b",
    "qcelp": r"qcelp|video/3gpp2",
    "evrc": r"evrc|video/3gpp2",
}
_PATTERNS = {codec: re.compile(pattern) for codec, pattern in _NAMED.items()}
_BASELINE = re.compile(r"profile-level-id\s*=\s*42|264.{0,20}baseline")
_LEVEL = re.compile(r"h264.{0,60}profile-level-id\s*=\s*([0-9a-f]{6})")
_OLDER = re.compile(r"video/(?:h263|mp4v-es)")
_HVGA, _WVGA = 480 * 320, 800 * 480
_LEVEL_1B = 9


class Decoders(NamedTuple):
    """The codecs that a handset plays, inside whichever containers it takes."""

    codecs: frozenset[str]
    h264_level: int = 0
    """Ten times the highest level stated, or 9 for level 1b. 0 if none is."""


def read(values: Iterable[str], screen: tuple[int, int] | None, android: bool) -> Decoders | None:
    """From a profile's values, in lower case. None if they give nothing to judge by."""
    said = "\n".join(values)
    codecs = {codec for codec, pattern in _PATTERNS.items() if pattern.search(said)}
    if not (screen or android or H264 in codecs or _OLDER.search(said)):
        return None
    pixels = screen[0] * screen[1] if screen else 0
    # Every Android has these, and so has every phone with a smartphone's screen.
    if android or pixels >= _HVGA:
        codecs |= {H263, MPEG4, H264, AAC, AMR}
    if android:
        codecs |= {AMR_WB, "mp3"}
    if pixels >= _WVGA and not _BASELINE.search(said):
        codecs |= {H264_HIGH, MPEG4_ASP}
    levels = [_level(bytes.fromhex(found)) for found in _LEVEL.findall(said)]
    return Decoders(frozenset(codecs), max(levels, default=0))


def _level(profile_level_id: bytes) -> int:
    """RFC 6184, 8.1: level 1b is written as 1.1 with constraint_set3_flag."""
    _, constraints, level = profile_level_id
    return _LEVEL_1B if level == 11 and constraints & 0x10 else level

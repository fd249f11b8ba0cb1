"""An image's dimensions from its first bytes, in bounded time and without decoding it."""

import re
import struct
from typing import NamedTuple

_MOST_SEGMENTS = 1024
_MOST_EXIF_TAGS = 64
_MOST_WEBP_CHUNKS = 4
_FRAME_MARKERS = frozenset(range(0xC0, 0xD0)) - {0xC4, 0xC8, 0xCC}
_APP1, _START_OF_SCAN = 0xE1, 0xDA
_HEIF_HEAD = 64 * 1024
_ANIMATION_HEAD = 2 * 1024 * 1024
_GIF_TIMING = re.compile(rb"\x21\xf9\x04.{4}\0[\x21\x2c]", re.DOTALL)

ORIENTATION_TAG = 0x0112
SIDEWAYS = (5, 6, 7, 8)
"""The EXIF orientations that swap width and height."""


class Size(NamedTuple):
    """In pixels."""

    width: int
    height: int

    @property
    def pixels(self) -> int:
        return self.width * self.height


def upright_size(data: bytes) -> Size | None:
    """The size of a JPEG, PNG or GIF as it is shown. None for anything else."""
    try:
        if data.startswith(b"\xff\xd8"):
            return _jpeg_size(data)
        if data.startswith(b"\x89PNG\r\n\x1a\n") and data[12:16] == b"IHDR":
            return Size(*struct.unpack_from(">II", data, 16))
        if data.startswith((b"GIF87a", b"GIF89a")):
            return Size(*struct.unpack_from("<HH", data, 6))
    except struct.error:
        pass
    return None


def claimed_size(data: bytes) -> Size | None:
    """Also a first look at WebP, BMP and HEIF: good enough to refuse a giant, not to plan by."""
    try:
        if data.startswith(b"RIFF") and data[8:12] == b"WEBP":
            return _webp_size(data)
        if data.startswith(b"BM") and data[14:18] in (b"(\0\0\0", b"l\0\0\0", b"|\0\0\0"):
            return Size(*map(abs, struct.unpack_from("<ii", data, 18)))
        if data[4:12] in (b"ftypheic", b"ftypheix", b"ftypmif1", b"ftypavif"):
            boxes = data[:_HEIF_HEAD].split(b"\0\0\0\x14ispe")[1:]
            sizes = [Size(*struct.unpack_from(">II", box, 4)) for box in boxes]
            return max(sizes, key=lambda size: size.pixels, default=None)
    except struct.error:
        return None
    return upright_size(data)


def is_animated(data: bytes) -> bool:
    """Whether a GIF, PNG or WebP looks to have several frames. The decoder has the last word."""
    if data.startswith(b"GIF8"):
        first = _GIF_TIMING.search(data, 0, _ANIMATION_HEAD)
        return bool(first and _GIF_TIMING.search(data, first.end(), _ANIMATION_HEAD))
    if data.startswith(b"\x89PNG"):
        pixels = data.find(b"IDAT", 0, _ANIMATION_HEAD)
        return data.find(b"\0\0\0\x08acTL", 0, max(0, pixels)) > 0
    return data[8:16] == b"WEBPVP8X" and int.from_bytes(data[20:21]) & 0x02 != 0


def is_lossless_webp(data: bytes) -> bool:
    """Whether it is a still WebP of the kind that screenshots and drawings are saved as."""
    if data[8:12] != b"WEBP":
        return False
    at = 12
    for _ in range(_MOST_WEBP_CHUNKS):
        if data[at : at + 3] == b"VP8" and data[at + 3 : at + 4] != b"X":
            break
        at += 8 + (int.from_bytes(data[at + 4 : at + 8], "little") + 1) // 2 * 2
    return data[at : at + 4] == b"VP8L"


def may_be_transparent(data: bytes) -> bool:
    """Whether a PNG, GIF or WebP provides for transparency. It may not use it."""
    if data.startswith(b"\x89PNG"):
        pixels = data.find(b"IDAT", 0, _ANIMATION_HEAD)
        return data[25:26] in (b"\4", b"\6") or data.find(b"tRNS", 0, max(0, pixels)) > 0
    if data.startswith(b"GIF8"):
        first = _GIF_TIMING.search(data, 0, _ANIMATION_HEAD)
        return bool(first and first[0][3] & 1)
    flags = {b"WEBPVP8X": data[20:21], b"WEBPVP8L": data[24:25]}.get(data[8:16], b"")
    return int.from_bytes(flags) & 0x10 != 0


def _jpeg_size(data: bytes) -> Size | None:
    at, orientation = 2, 0
    for _ in range(_MOST_SEGMENTS):
        lead, marker, length = struct.unpack_from(">BBH", data, at)
        if lead != 0xFF or marker == _START_OF_SCAN:
            break
        if marker in _FRAME_MARKERS:
            height, width = struct.unpack_from(">HH", data, at + 5)
            return Size(height, width) if orientation in SIDEWAYS else Size(width, height)
        if marker == _APP1 and not orientation and data.startswith(b"Exif\0\0", at + 4):
            orientation = _orientation(data[at + 10 : at + 2 + length])
        at += 1 if marker == 0xFF else 2 + length
    return None


def _orientation(tiff: bytes) -> int:
    order = "<" if tiff.startswith(b"II") else ">"
    try:
        (start,) = struct.unpack_from(order + "I", tiff, 4)
        (count,) = struct.unpack_from(order + "H", tiff, start)
        for index in range(min(count, _MOST_EXIF_TAGS)):
            tag, value = struct.unpack_from(order + "H6xH", tiff, start + 2 + 12 * index)
            if tag == ORIENTATION_TAG:
                return int(value)
    except struct.error:
        pass  # damaged metadata does not spoil the picture
    return 1


def _webp_size(data: bytes) -> Size:
    if data[12:16] == b"VP8X":
        return Size(*(int.from_bytes(data[at : at + 3], "little") + 1 for at in (24, 27)))
    if data[12:16] == b"VP8L":
        (bits,) = struct.unpack_from("<I", data, 21)
        return Size((bits & 0x3FFF) + 1, (bits >> 14 & 0x3FFF) + 1)
    return Size(*(side & 0x3FFF for side in struct.unpack_from("<HH", data, 26)))

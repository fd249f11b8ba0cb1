"""Decoding, scaling and encoding with Pillow. Only the worker process imports this."""

import struct
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from io import BytesIO

from PIL import Image

from adaptation.images import animations, colours, jpeg_fitting, wbmp
from adaptation.images.headers import ORIENTATION_TAG, SIDEWAYS, Size, is_animated
from adaptation.images.scaling import largest_fitting, resized, with_long_side
from adaptation.media_types import AVIF, BMP, GIF, HEIC, JPEG, PNG, TIFF, WBMP, WEBP

_FORMATS = {
    JPEG: "JPEG",
    PNG: "PNG",
    GIF: "GIF",
    WEBP: "WEBP",
    HEIC: "HEIF",
    AVIF: "AVIF",
    BMP: "BMP",
    TIFF: "TIFF",
}
_TURNS = {
    2: Image.Transpose.FLIP_LEFT_RIGHT,
    3: Image.Transpose.ROTATE_180,
    4: Image.Transpose.FLIP_TOP_BOTTOM,
    5: Image.Transpose.TRANSPOSE,
    6: Image.Transpose.ROTATE_270,
    7: Image.Transpose.TRANSVERSE,
    8: Image.Transpose.ROTATE_90,
}
_SHARP = 0.13  # bytes a pixel, below which the encoder loses what the slower filter keeps
# Best first: a quality, or 1 for PNG in full colour and GIF dithered. The last may be scaled down.
_GRADES = {WEBP: (95, 88, 80, 65), HEIC: (80, 65, 50), PNG: (1, 0), GIF: (1, 0), WBMP: (0,)}


def measure(data: bytes, content_type: str) -> Size:
    """The size as shown."""
    image = _open(data, content_type)
    return Size(*image.size[::-1]) if _orientation(image) in SIDEWAYS else Size(*image.size)


def convert(data: bytes, source: str, target: str, size: Size, budget: int) -> bytes:
    """An upright, opaque sRGB picture with no metadata, within `size` and `budget` bytes."""
    prepare = partial(_prepared, size=size, sharp=budget > size.pixels * _SHARP)
    if target == GIF and is_animated(data):
        # The first frame may be whole where a later one is not.
        with suppress(OSError, EOFError, SyntaxError, ValueError, IndexError, struct.error):
            if moving := animations.fit(_open(data, source), prepare, budget):
                return moving
    image = prepare(_open(data, source))
    still = jpeg_fitting.fit(image, budget) if target == JPEG else _fit(image, target, budget)
    if still is None:
        raise ValueError(f"it cannot be made to fit {budget} bytes")
    return still


def _fit(image: Image.Image, target: str, budget: int) -> bytes | None:
    *better, plainest = _GRADES[target]
    for grade in better:
        if len(encoded := _encode(image, target, grade)) <= budget:
            return encoded
        if len(encoded) > 4 * budget:
            break

    def encode(side: int) -> bytes:
        return _encode(with_long_side(image, side), target, plainest)

    return largest_fitting(encode, budget, max(image.size))


def _open(data: bytes, content_type: str) -> Image.Image:
    if content_type != WBMP:
        return Image.open(BytesIO(data), formats=[_format(content_type)])
    if bitmap := wbmp.read(data):
        return Image.frombytes("1", *bitmap)
    raise ValueError("it is not a whole WBMP")


@cache
def _format(content_type: str) -> str:
    if content_type == HEIC:
        import pillow_heif  # slow to load, and seldom needed

        register: Callable[..., None] = pillow_heif.register_heif_opener
        register(thumbnails=False, decode_threads=1)
    return _FORMATS[content_type]


def _orientation(image: Image.Image) -> int:
    try:
        return int(image.getexif().get(ORIENTATION_TAG, 1))
    except (SyntaxError, ValueError, TypeError):
        return 1  # damaged metadata does not spoil the picture


def _prepared(image: Image.Image, size: Size, sharp: bool) -> Image.Image:
    # Sides are matched long to long, so the result fits whichever way it is then turned.
    short, long = sorted(size)
    image.draft(None, (long, short) if image.width >= image.height else (short, long))
    image.load()
    turn = _TURNS.get(_orientation(image))  # after loading, which turns some formats itself
    sides = (long, short) if image.width >= image.height else (short, long)
    small = resized(colours.opaque(image), sides, sharp=sharp)
    small = colours.in_srgb(small, image.info.get("icc_profile"))
    if turn is not None:
        small = small.transpose(turn)
    elif small is image:
        small = image.copy()  # a file's own object holds metadata besides `info`
    small.info = {}
    return small


def _encode(image: Image.Image, target: str, grade: int) -> bytes:
    if target == WBMP:
        return wbmp.write(Size(*image.size), image.convert("1").tobytes())
    if target == GIF or (target == PNG and not grade):
        image = colours.paletted(image, Image.Dither.FLOYDSTEINBERG if grade else Image.Dither.NONE)
    output = BytesIO()
    image.save(output, _format(target), quality=grade, interlace=False)
    return output.getvalue()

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
# Best first: a quality, or a number of colours. The last may be scaled down.
_FULL = 0  # for PNG every colour, and for GIF 256 dithered
_GRADES = {
    WEBP: (95, 88, 80, 65),
    HEIC: (80, 65, 50),
    PNG: (_FULL, 256),
    GIF: (_FULL, 256),
    WBMP: (2,),
}
_FEWER_COLOURS = (64, 16)  # lettering needs its pixels more than its shades
_WITH_ALPHA = (PNG, GIF, WEBP)


def measure(data: bytes, content_type: str) -> Size:
    """The size as shown."""
    image = _open(data, content_type)
    return Size(*image.size[::-1]) if _orientation(image) in SIDEWAYS else Size(*image.size)


def convert(data: bytes, source: str, target: str, size: Size, budget: int) -> bytes:
    """An upright sRGB picture with no metadata, within `size` and `budget` bytes."""
    sharp = budget > size.pixels * _SHARP
    prepare = partial(_prepared, size=size, sharp=sharp, keep_alpha=target in _WITH_ALPHA)
    if target == GIF and is_animated(data):
        # The first frame may be whole where a later one is not.
        with suppress(OSError, EOFError, SyntaxError, ValueError, IndexError, struct.error):
            if moving := animations.fit(_open(data, source), prepare, budget):
                return moving
    return _still(prepare(_open(data, source)), target, budget)


def slices(
    data: bytes, source: str, target: str, size: Size, budget: int, whole: Size, count: int
) -> list[bytes]:
    """Scale it to `whole`, and cut pieces of `size` at even intervals from end to end."""
    image = _prepared(_open(data, source), whole, sharp=True)
    spare_width, spare_height = image.width - size.width, image.height - size.height
    corners = (
        (spare_width * n // (count - 1), spare_height * n // (count - 1)) for n in range(count)
    )
    pieces = (image.crop((x, y, x + size.width, y + size.height)) for x, y in corners)
    return [_still(piece, target, budget) for piece in pieces]


def _still(image: Image.Image, target: str, budget: int) -> bytes:
    still = jpeg_fitting.fit(image, budget) if target == JPEG else _fit(image, target, budget)
    if still is None:
        raise ValueError(f"it cannot be made to fit {budget} bytes")
    return still


def _fit(image: Image.Image, target: str, budget: int) -> bytes | None:
    is_drawing = target in (PNG, GIF) and colours.is_flat(image)
    *better, plainest = _GRADES[target] + (_FEWER_COLOURS if is_drawing else ())
    for grade in better:
        if len(encoded := _encode(image, target, grade)) <= budget:
            return encoded
        if len(encoded) > 4 * budget and not is_drawing:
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


def _prepared(image: Image.Image, size: Size, sharp: bool, keep_alpha: bool = False) -> Image.Image:
    # Sides are matched long to long, so the result fits whichever way it is then turned.
    short, long = sorted(size)
    image.draft(None, (long, short) if image.width >= image.height else (short, long))
    image.load()
    turn = _TURNS.get(_orientation(image))  # after loading, which turns some formats itself
    sides = (long, short) if image.width >= image.height else (short, long)
    profile = image.info.get("icc_profile")
    if keep_alpha and colours.alpha_of(image):
        layer = resized(image.convert("RGBA"), sides, sharp=sharp)
        grey = image.mode in ("L", "LA")
        small = colours.in_srgb(layer.convert("L" if grey else "RGB"), profile).convert("RGB")
        small.putalpha(layer.getchannel("A"))
    else:
        small = resized(colours.opaque(image, colours.backdrop_for(image)), sides, sharp=sharp)
        small = colours.in_srgb(small, profile)
    if turn is not None:
        small = small.transpose(turn)
    elif small is image:
        small = image.copy()  # a file's own object holds metadata besides `info`
    small.info = {}
    return small


def _encode(image: Image.Image, target: str, grade: int) -> bytes:
    if target == WBMP:
        return wbmp.write(Size(*image.size), image.convert("1").tobytes())
    dither = Image.Dither.FLOYDSTEINBERG if grade == _FULL else Image.Dither.NONE
    if target == GIF and image.mode == "RGBA":
        image = colours.with_clear_colour(image, dither, grade or 256)
    elif target == GIF or (target == PNG and grade != _FULL):
        image = colours.paletted(image, dither, grade or 256)
    output = BytesIO()
    image.save(output, _format(target), quality=grade, interlace=False)
    return output.getvalue()

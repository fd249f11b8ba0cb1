"""Decoding, scaling and encoding with Pillow. Only the worker process imports this."""

from collections.abc import Callable
from functools import cache
from io import BytesIO

from PIL import Image

from adaptation import wbmp
from adaptation.image_headers import ORIENTATION_TAG, SIDEWAYS, Size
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
# A photograph's rough size at each quality, so that one encode predicts the next.
_RELATIVE_SIZES = {85: 132, 80: 114, 75: 100, 70: 92, 65: 85, 60: 78, 50: 69, 40: 60}
_BEST, _WORST = max(_RELATIVE_SIZES), min(_RELATIVE_SIZES)
_LOSSY = (JPEG, WEBP, HEIC)


def measure(data: bytes, content_type: str) -> Size:
    """The size as shown."""
    image = _open(data, content_type)
    return Size(*image.size[::-1]) if _orientation(image) in SIDEWAYS else Size(*image.size)


def convert(data: bytes, source: str, target: str, size: Size, budget: int) -> bytes:
    """An upright, opaque picture with no metadata, within `size` and `budget` bytes."""
    image = _upright(_open(data, source), size)
    scaled, quality = image, _BEST
    while len(encoded := _encode(scaled, target, quality)) > budget:
        share = budget / len(encoded)
        if lower := _lower_quality(target, quality, share):
            quality = lower
            continue
        if scaled.size == (1, 1):
            raise ValueError(f"it cannot be made to fit {budget} bytes")
        if target in _LOSSY:
            # Fewer good pixels look better than many bad ones.
            share *= _RELATIVE_SIZES[quality] / _RELATIVE_SIZES[60]
            quality = 60
        factor = min(0.9, share**0.55)  # bytes fall a little slower than the area does
        width, height = (max(1, int(side * factor)) for side in scaled.size)
        scaled = _resized(image, (width, height))
    return encoded


def _lower_quality(target: str, quality: int, share: float) -> int | None:
    """The quality likely to give that share of the bytes, if there is one."""
    if target not in _LOSSY:
        return _WORST if target == PNG and quality != _WORST else None
    wanted = _RELATIVE_SIZES[quality] * share
    return next((lower for lower, size in _RELATIVE_SIZES.items() if size <= wanted), None)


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


def _upright(image: Image.Image, size: Size) -> Image.Image:
    # Sides are matched long to long, so the result fits whichever way it is then turned.
    short, long = sorted(size)
    image.draft(None, (long, short) if image.width >= image.height else (short, long))
    image.load()
    turn = _TURNS.get(_orientation(image))  # after loading, which turns some formats itself
    image = _opaque(image)
    image = _resized(image, (long, short) if image.width >= image.height else (short, long))
    image.info = {}
    return image if turn is None else image.transpose(turn)


def _opaque(image: Image.Image) -> Image.Image:
    """In 8-bit grey or RGB, with white behind whatever was transparent."""
    if image.mode.startswith("I"):
        # Pillow's own conversion clips at 255, where it should scale.
        return image.convert("I").point(lambda value: value / 257).convert("L")
    if image.has_transparency_data:
        layer = image.convert("RGBA")
        paper = Image.new("RGB", image.size, "white")
        paper.paste(layer, mask=layer)
        return paper
    if image.mode in ("L", "RGB"):
        return image
    return image.convert("L" if image.mode == "1" else "RGB")


def _resized(image: Image.Image, size: tuple[int, int]) -> Image.Image:
    return image.resize(size, Image.Resampling.HAMMING, reducing_gap=3)


def _encode(image: Image.Image, target: str, quality: int) -> bytes:
    if target == WBMP:
        return wbmp.write(Size(*image.size), image.convert("1").tobytes())
    output = BytesIO()
    if target in _LOSSY:
        image.save(output, _format(target), quality=quality, optimize=True)
    else:
        if image.mode == "RGB" and (target == GIF or quality == _WORST):
            image = image.quantize(method=Image.Quantize.FASTOCTREE)
        image.save(output, _format(target))
    return output.getvalue()

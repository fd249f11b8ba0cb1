"""An animation as a GIF within a budget: fewer colours, fewer frames, then smaller ones."""

from collections.abc import Callable
from functools import partial
from io import BytesIO
from itertools import accumulate, pairwise
from typing import NamedTuple

from PIL import Image, ImageSequence

from adaptation.images.colours import mostly_clear, palette_for
from adaptation.images.scaling import largest_fitting, with_long_side

MOST_FRAMES = 2000
MOST_DECODED_PIXELS = 200_000_000
_MOST_KEPT_PIXELS = 12_000_000
_FEWEST_FRAMES = 4  # that thinning leaves
_SHORTEST_SIDE = 48
_PALETTE_FRAMES = 8
# The least share of the whole animation's bytes, and for it: colours, and one frame in how many.
_ECONOMIES = ((0.7, 255, 1), (0.35, 127, 1), (0.12, 63, 2), (0.0, 31, 3))


class _Frame(NamedTuple):
    image: Image.Image
    milliseconds: float


def fit(
    source: Image.Image, prepare: Callable[[Image.Image], Image.Image], budget: int
) -> bytes | None:
    """`prepare` makes a frame upright and small enough. None if only a still will do."""
    loop = _repeats(source)
    frames = _read(source, prepare)
    if len(frames) < 2:
        return None
    longest = max(frames[0].image.size)
    whole = _encode(frames, _palette(frames, 255), loop, longest)
    if len(whole) <= budget:
        return whole
    share = budget / len(whole)
    colours, stride = next(rest for least, *rest in _ECONOMIES if share >= least)
    palette = _palette(frames, int(colours))
    stride = max(1, min(stride, len(frames) // _FEWEST_FRAMES))
    side = int(longest * (share * stride) ** 0.5)
    while True:
        frames = _thinned(frames, int(stride))
        encode = partial(_encode, frames, palette, loop)
        fitted = largest_fitting(encode, budget, longest, min(longest, _SHORTEST_SIDE), side or 1)
        if fitted or len(frames) < 2 * _FEWEST_FRAMES:
            return fitted
        stride, side = 2, _SHORTEST_SIDE


def _repeats(source: Image.Image) -> int | None:
    """As a GIF says it: 0 is for ever, and None is no repeat. WebP and PNG count plays."""
    loop: int | None = source.info.get("loop")
    return loop if source.format == "GIF" or not loop else min(loop - 1, 0xFFFF) or None


def _read(source: Image.Image, prepare: Callable[[Image.Image], Image.Image]) -> list[_Frame]:
    """Thinned as it goes, to bound memory. Empty if there is too much to decode."""
    frames: list[_Frame] = []
    stride, decoded, index = 1, 0, 0
    for frame in ImageSequence.Iterator(source):
        decoded += frame.width * frame.height
        if index >= MOST_FRAMES or decoded > MOST_DECODED_PIXELS:
            return []
        if frame.info.get("default_image") and frame.tell() == 0:
            continue  # a PNG's stand-in for viewers that cannot animate
        frame.load()
        delay = frame.info.get("duration") or 0
        delay = delay if delay > 10 else 100  # as viewers play it
        if index % stride:
            frames[-1] = frames[-1]._replace(milliseconds=frames[-1].milliseconds + delay)
        else:
            image = prepare(frame)
            frames.append(_Frame(image if image.mode == "RGBA" else image.convert("RGB"), delay))
        index += 1
        width, height = frames[0].image.size
        if len(frames) * width * height > _MOST_KEPT_PIXELS and len(frames) > _FEWEST_FRAMES:
            frames, stride = _thinned(frames, 2), stride * 2
    return frames


def _thinned(frames: list[_Frame], stride: int) -> list[_Frame]:
    """Each frame that stays takes the time of those after it that go."""
    groups = (frames[at : at + stride] for at in range(0, len(frames), stride))
    return [_Frame(group[0].image, sum(f.milliseconds for f in group)) for group in groups]


def _palette(frames: list[_Frame], colours: int) -> Image.Image:
    """One for all frames: it is written once, and what stands still does not flicker."""
    stride = -(-len(frames) // _PALETTE_FRAMES)
    return palette_for([frame.image for frame in frames[::stride]], colours)


def _encode(frames: list[_Frame], palette: Image.Image, loop: int | None, side: int) -> bytes:
    table, clear = list(palette.getpalette() or ())[: 3 * 255], None
    if any(frame.image.mode == "RGBA" for frame in frames):
        clear = len(table) // 3
        # Pillow tells entries apart by their colours, so the clear one needs its own.
        taken = set(zip(table[::3], table[1::3], table[2::3], strict=True))
        table += next((grey,) * 3 for grey in range(255, -1, -1) if (grey,) * 3 not in taken)

    def indexed(frame: _Frame) -> Image.Image:
        image = with_long_side(frame.image, side)
        result = image.convert("RGB").quantize(palette=palette, dither=Image.Dither.NONE)
        result.putpalette(table)
        if clear is not None and image.mode == "RGBA":
            result.paste(clear, mask=mostly_clear(image))
        return result

    first, *rest = map(indexed, frames)
    # Each frame is wiped before the next, or what moves over transparency would leave a trail.
    wiping = {} if clear is None else {"transparency": clear, "background": clear, "disposal": 2}
    # GIF counts hundredths of a second. Rounding the moments keeps errors from adding up.
    moments = (round(end / 10) for end in accumulate((f.milliseconds for f in frames), initial=0.0))
    delays = [10 * min(end - start, 0xFFFF) for start, end in pairwise(moments)]
    output = BytesIO()
    first.save(
        output,
        "GIF",
        save_all=True,
        append_images=rest,
        duration=delays,
        loop=loop,
        palette=bytes(table),
        **wiping,
    )
    return output.getvalue()

"""The step for one image. Limits are rounded down to ladders, so that handsets share steps."""

from bisect import bisect_right
from math import ceil, sqrt

from adaptation.handsets.capabilities import ANY_SIDE, Capabilities
from adaptation.images.headers import Size, is_animated, is_lossless_webp, may_be_transparent
from adaptation.media_types import BMP, EXTENSIONS, GIF, JPEG, PNG, WBMP, WEBP
from adaptation.steps import ConvertImage, Excuse, Note, Slices, Step
from adaptation.survey import Facts

SMALLEST_BUDGET = 1024
_BUDGETS = tuple(int(SMALLEST_BUDGET * 2 ** (rung / 8)) for rung in range(8 * 15))
_SIDES = (
    *(1, 8, 16, 32, 48, 64, 80, 96, 120, 128, 160, 176, 208, 240, 288, 320, 352, 400, 480, 560),
    *(640, 720, 800, 960, 1024, 1152, 1280, 1440, 1600, 1920, 2048, 2560, 3264, 4096),
    *(5120, 6400, 8192, 10240, 12800, 16000),
)
# Bytes a pixel of a photograph: more buys nothing that shows, and less is a smear.
_AMPLE, _FAIR, _MEAGRE = 0.4, 0.15, 0.02
_AMPLE_LOSSLESS = {GIF: 1.4, PNG: 3.0}
_LEAST_ANIMATION, _MOST_ANIMATION = 4 * 1024, 4 * 1024 * 1024
_DRAWINGS = (PNG, GIF, WBMP, BMP)
_GROWTH = 1.25  # smoothing adds colours, so a smaller drawing can need a few more bytes
_STICKER_SIDE = 1024
_LEAST_STICKER = 4 * 1024
# A strip is at least so many times as long as wide. It is sliced if it would be too narrow whole.
_STRIP, _NARROWEST_STRIP, _WIDE_ENOUGH = 2.8, 64, 480
_MOST_SLICES, _LEAST_SLICE = 12, 6 * 1024
_OVERLAP = 0.05  # so that a line of text which one slice cuts is whole on the next
_THUMBNAIL = 240
_MUCH_SMALLER = 4  # times fewer pixels
_SCREEN_SHAPE = 1.9  # as long to its width as a smartphone's screenshot, and few photos


def image_step(facts: Facts, phone: Capabilities, share: int | None = None) -> Step | None:
    """`share` is how many bytes the image may take, where the message's size binds."""
    part, size = facts.part, facts.size
    if size is None or facts.damage:
        return Note(Excuse.UNREADABLE, reason=facts.damage)
    scale = min(phone.max_long_side / max(size), phone.max_short_side / min(size))
    reasons = []
    if not phone.accepts(part.content_type):
        reasons.append(f"the phone does not take {part.content_type}")
    if scale < 1:
        limit = f"{phone.max_long_side}x{phone.max_short_side}"
        reasons.append(f"{size.width}x{size.height} is larger than {limit}")
    if share is not None:
        reasons.append(f"the message must fit {phone.max_size} bytes")
    if not reasons:
        return None
    reason = "; ".join(reasons)
    too_narrow = _is_strip(size) and scale < 1 and min(size) * scale < _WIDE_ENOUGH
    slicing = too_narrow and phone.slides and not is_animated(part.data)
    sliced = _slices(facts, size, phone, share, reason) if slicing else None
    return sliced or _conversion(facts, size, scale, phone, share, reason)


def loses_much(facts: Facts, step: ConvertImage) -> bool:
    """Whether it loses its motion, its colour or its lettering, or is left too small."""
    source, target = facts.part.content_type, step.content_type
    if (target == WBMP != source) or (target != GIF and is_animated(facts.part.data)):
        return True
    if facts.size is None or step.size.pixels * _MUCH_SMALLER > facts.size.pixels:
        return False
    lettered = _is_drawing(facts) or max(facts.size) >= _SCREEN_SHAPE * min(facts.size)
    return lettered or step.coarse or min(step.size) < _THUMBNAIL


def _is_drawing(facts: Facts) -> bool:
    return facts.part.content_type in _DRAWINGS or is_lossless_webp(facts.part.data)


def _is_strip(size: Size) -> bool:
    return min(size) >= _NARROWEST_STRIP and max(size) >= _STRIP * min(size)


def _slices(
    facts: Facts, size: Size, phone: Capabilities, share: int | None, reason: str
) -> Slices | None:
    """None if it would gain little."""
    most = _MOST_SLICES if share is None else min(_MOST_SLICES, share // _LEAST_SLICE)
    longest = _round_down(phone.max_long_side, _SIDES)
    stride = longest * (1 - _OVERLAP)
    across = min(min(size), _round_down(phone.max_short_side, _SIDES))
    scale = min(across / min(size), (stride * (most - 1) + longest) / max(size))
    if most < 2 or scale * max(size) < 1.3 * longest:
        return None
    whole = Size(*(max(1, int(side * scale + 1e-6)) for side in size))
    step = _conversion(facts, whole, 1, phone, share, reason)
    if not isinstance(step, ConvertImage):
        return None
    whole = step.size
    count = min(most, ceil((max(whole) - longest) / stride) + 1)
    if count < 2:
        return None
    length = min(longest, ceil(max(whole) / (count - (count - 1) * _OVERLAP)))
    piece = Size(whole.width, length) if size.height > size.width else Size(length, whole.height)
    budget = _round_down(step.budget // count, _BUDGETS)
    frame = ConvertImage(step.content_type, piece, budget, reason=reason)
    return Slices(whole, frame, count, reason=f"{reason}; whole, it would be too narrow to read")


def _conversion(
    facts: Facts, size: Size, scale: float, phone: Capabilities, share: int | None, reason: str
) -> Step:
    part, fitted = facts.part, _scaled(size, scale)
    shrinkage = sqrt(fitted.pixels / (facts.size or size).pixels)
    room = _round_down(share or _ample_bytes(facts, fitted, JPEG, shrinkage), _BUDGETS)
    lossless = len(part.data) * shrinkage
    moving = (share is None or share >= _LEAST_ANIMATION) and is_animated(part.data)
    moving = moving and phone.accepts(GIF)
    preferred: tuple[str, ...] = ()
    if moving:
        preferred = (GIF,)
    elif _is_sticker(facts) and (share is None or share >= max(_LEAST_STICKER, lossless / 8)):
        preferred = (part.content_type, PNG, GIF)
    elif _is_drawing(facts) and lossless <= room:
        # JPEG would blur its lines and lettering, and so would the WebP that we write.
        preferred = (PNG, GIF) if part.content_type == WEBP else (part.content_type, PNG, GIF)
    writable = (name for name in (*preferred, *EXTENSIONS) if name in EXTENSIONS)
    target = next(filter(phone.accepts, writable), None)
    if target is None:
        return Note(Excuse.UNSUPPORTED, reason="the phone takes no image type that we write")
    if share is None:
        room = _ample_bytes(facts, fitted, target, shrinkage)
        if moving:  # as a GIF, a WebP or a PNG can take many times its own bytes
            room = min(room + 20 * len(part.data), _MOST_ANIMATION)
        if not moving or part.content_type == GIF:
            room = min(room, _most_bytes(facts, fitted, target, phone))
    budget = _round_down(share or room, _BUDGETS)
    if share is not None and target not in _DRAWINGS:
        # With no limit on pixels, a camera's every pixel would cost much time and show nothing.
        unlimited = phone.max_short_side == ANY_SIDE and not _is_drawing(facts)
        density = _FAIR if unlimited else _MEAGRE
        fitted = _scaled(size, min(scale, sqrt(budget / density / size.pixels)))
    could_show_more = phone.screen is not None and phone.screen[0] > max(fitted)
    coarse = could_show_more and fitted.pixels * _MUCH_SMALLER < size.pixels
    return ConvertImage(target, fitted, budget, coarse, reason=reason)


def _is_sticker(facts: Facts) -> bool:
    """Larger pictures with an alpha channel are mostly screenshots, which make no use of it."""
    small = facts.size is not None and max(facts.size) <= _STICKER_SIDE
    return small and may_be_transparent(facts.part.data)


def _most_bytes(facts: Facts, size: Size, target: str, phone: Capabilities) -> int:
    """Shrinking never multiplies a picture's bytes. Only a poorer format than its own may."""
    source, length = facts.part.content_type, len(facts.part.data)
    most = length if source == target == JPEG else length * _GROWTH
    if target != source and (not phone.accepts(source) or is_lossless_webp(facts.part.data)):
        most = max(most, size.pixels * _FAIR * _AMPLE_LOSSLESS.get(target, _AMPLE) / _AMPLE)
    return int(most) + SMALLEST_BUDGET


def _ample_bytes(facts: Facts, size: Size, target: str, shrinkage: float) -> int:
    """The budget beyond which no gain would show."""
    ample = size.pixels * _AMPLE_LOSSLESS.get(target, _AMPLE)
    source, length = facts.part.content_type, len(facts.part.data)
    if source == JPEG and target not in _DRAWINGS:
        # The worker spends what it is given, and cannot put back what the first encoder lost.
        ample = min(ample, max(length * sqrt(shrinkage), size.pixels * _MEAGRE * 3))
    return int(ample) + 2 * SMALLEST_BUDGET


def _scaled(size: Size, scale: float) -> Size:
    if scale >= 1:
        return size
    long_side = _round_down(int(max(size) * scale + 1e-6), _SIDES)
    return Size(*(max(1, round(side * long_side / max(size))) for side in size))


def _round_down(value: int, ladder: tuple[int, ...]) -> int:
    return ladder[max(0, bisect_right(ladder, value) - 1)]

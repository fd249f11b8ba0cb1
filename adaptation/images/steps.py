"""The step for one image. Limits are rounded down to ladders, so that handsets share steps."""

from bisect import bisect_right
from math import sqrt

from adaptation.handsets.capabilities import Capabilities
from adaptation.images.headers import Size, is_animated
from adaptation.media_types import BMP, EXTENSIONS, GIF, JPEG, PNG, WBMP
from adaptation.steps import ConvertImage, Excuse, Note, Step
from adaptation.survey import Facts

SMALLEST_BUDGET = 1024
_BUDGETS = tuple(int(SMALLEST_BUDGET * 2 ** (rung / 8)) for rung in range(8 * 15))
_SIDES = (
    *(1, 8, 16, 32, 48, 64, 80, 96, 120, 128, 160, 176, 208, 240, 288, 320, 352, 400, 480, 560),
    *(640, 720, 800, 960, 1024, 1152, 1280, 1440, 1600, 1920, 2048, 2560, 3264, 4096, 8192),
)
# Bytes a pixel of a photograph: more buys nothing that shows, and less is a smear.
_AMPLE, _MEAGRE = 0.4, 0.02
_AMPLE_LOSSLESS = {GIF: 1.4, PNG: 3.0}
_LEAST_ANIMATION, _MOST_ANIMATION = 4 * 1024, 4 * 1024 * 1024
_DRAWINGS = (PNG, GIF, WBMP, BMP)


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
    fitted = _scaled(size, scale)
    shrinkage = sqrt(fitted.pixels / size.pixels)
    room = share or _ample_bytes(facts, fitted, JPEG, shrinkage)
    moving = (share is None or share >= _LEAST_ANIMATION) and is_animated(part.data)
    moving = moving and phone.accepts(GIF)
    lossless = len(part.data) * shrinkage <= _round_down(room, _BUDGETS)
    target = GIF if moving else _target(part.content_type, phone, lossless=lossless)
    if target is None:
        return Note(Excuse.UNSUPPORTED, reason="the phone takes no image type that we write")
    room = share or _ample_bytes(facts, fitted, target, shrinkage)
    if moving and share is None:
        # As a GIF, a WebP or a PNG can take many times its own bytes.
        growth = 2 if part.content_type == GIF else 20
        room = min(room + len(part.data) * growth, _MOST_ANIMATION)
    budget = _round_down(room, _BUDGETS)
    if share is not None and target not in _DRAWINGS:
        fitted = _scaled(size, min(scale, sqrt(budget / _MEAGRE / size.pixels)))
    return ConvertImage(target, fitted, budget, reason="; ".join(reasons))


def _ample_bytes(facts: Facts, size: Size, target: str, shrinkage: float) -> int:
    """The budget where no limit binds. It depends on the image alone."""
    ample = size.pixels * _AMPLE_LOSSLESS.get(target, _AMPLE)
    source, length = facts.part.content_type, len(facts.part.data)
    if source in _DRAWINGS and target in _AMPLE_LOSSLESS:
        # Smoothing adds colours, but a drawing must not claim a photograph's share.
        ample = min(ample, max(length * 2, size.pixels * _AMPLE))
    elif source == JPEG and target not in _DRAWINGS:
        # The worker spends what it is given, and cannot put back what the first encoder lost.
        ample = min(ample, max(length * sqrt(shrinkage), size.pixels * _MEAGRE * 3))
    return int(ample) + 2 * SMALLEST_BUDGET


def _scaled(size: Size, scale: float) -> Size:
    if scale >= 1:
        return size
    long_side = _round_down(int(max(size) * scale + 1e-6), _SIDES)
    return Size(*(max(1, round(side * long_side / max(size))) for side in size))


def _target(source: str, phone: Capabilities, *, lossless: bool) -> str | None:
    """JPEG blurs lines and lettering, so a drawing stays lossless if it is likely to fit."""
    preferred = (source, PNG, GIF) if lossless and source in _DRAWINGS else ()
    writable = (name for name in (*preferred, *EXTENSIONS) if name in EXTENSIONS)
    return next(filter(phone.accepts, writable), None)


def _round_down(value: int, ladder: tuple[int, ...]) -> int:
    return ladder[max(0, bisect_right(ladder, value) - 1)]

"""Scaling, and finding the largest scale whose encoding fits."""

from collections.abc import Callable

from PIL import Image

_AIM, _FULL = 0.96, 0.88  # of the budget
_ENOUGH_TRIES = 4


def resized(image: Image.Image, size: tuple[int, int], *, sharp: bool = True) -> Image.Image:
    if image.size == size:
        return image
    method = Image.Resampling.BICUBIC if sharp else Image.Resampling.HAMMING
    return image.resize(size, method, reducing_gap=2)


def with_long_side(image: Image.Image, long_side: int, *, sharp: bool = True) -> Image.Image:
    width, height = (max(1, round(side * long_side / max(image.size))) for side in image.size)
    return resized(image, (width, height), sharp=sharp)


def largest_fitting(
    encode: Callable[[int], bytes], budget: int, longest: int, shortest: int = 1, first: int = 0
) -> bytes | None:
    """`encode` takes a long side, starting with `first`. None if even `shortest` is too much."""
    best, tries, side = None, 0, first or longest
    while shortest <= longest:
        side = max(shortest, min(longest, side))
        encoded = encode(side)
        tries += 1
        if len(encoded) <= budget:
            best, shortest = encoded, side + 1
        else:
            longest = side - 1
        if best and (len(best) >= budget * _FULL or tries >= _ENOUGH_TRIES):
            break
        # Bytes fall a little slower than the area does, and far slower where headers are most.
        aim = budget * _AIM ** max(1, tries - 2)
        side = int(side * (aim / len(encoded)) ** 0.55)
    return best

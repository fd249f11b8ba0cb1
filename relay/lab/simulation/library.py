"""What people send: a few dozen contents of each kind, the same for every seed."""

import random
from typing import NamedTuple

from adaptation.images.headers import Size
from adaptation.media_types import CLIP_EXTENSIONS, EXTENSIONS
from mmscodecs.message import Part, text_part
from relay.clients.compose import slides

_EACH = 24


class Content(NamedTuple):
    content_type: str
    length: int
    size: Size = Size(0, 0)
    seconds: int = 0


def _library() -> dict[str, list[Content]]:
    draw = random.Random(0)

    def still(sides: list[tuple[int, int]], least: float, most: float) -> Content:
        size = Size(*draw.choice(sides))
        return Content("image/jpeg", int(size.pixels * draw.uniform(least, most)), size)

    def sound() -> Content:
        seconds = draw.randint(4, 40)
        if draw.random() < 0.5:
            return Content(
                "audio/amr", 6 + 32 * (50 * seconds + draw.randrange(50)), seconds=seconds
            )
        return Content("audio/mpeg", int(seconds * draw.uniform(8000, 8200)), seconds=seconds)

    def video() -> Content:
        seconds = draw.randint(3, 10)
        if draw.random() < 0.3:
            length = int(seconds * draw.uniform(10_000, 16_000))
            return Content("video/3gpp", length, Size(176, 144), seconds)
        size = Size(*draw.choice([(320, 240), (640, 360), (640, 480)]))
        return Content(
            "video/mp4", int(seconds * size.pixels * draw.uniform(0.25, 0.45)), size, seconds
        )

    small = [(320, 240), (480, 360), (640, 480), (640, 480), (480, 640), (800, 600)]
    large = [(1280, 960), (1600, 1200), (1200, 1600), (2048, 1536), (3264, 2448)]
    return {
        "picture": [still(small, 0.1, 0.25) for _ in range(2 * _EACH)],
        "photo": [still(large, 0.12, 0.22) for _ in range(_EACH)],
        "sound": [sound() for _ in range(_EACH)],
        "video": [video() for _ in range(_EACH)],
    }


LIBRARY = _library()


def parts_of(text: str, content: Content | None, data: bytes) -> tuple[Part, ...]:
    if content is None:
        return slides([text_part(text)])
    name = f"media.{(EXTENSIONS | CLIP_EXTENSIONS)[content.content_type]}"
    return slides([Part(content.content_type, data, name, name), text_part(text)])

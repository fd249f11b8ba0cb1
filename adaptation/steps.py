"""What can be done to a part, and a plan: one step for each part."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from adaptation.images.headers import Size
from adaptation.media_types import CLIP_EXTENSIONS

# Raise it when a step starts to give other bytes: keys outlive the process in a remote cache.
_EDITION = 2
_CODECS = {
    "libx264": "H.264",
    "h263": "H.263",
    "aac": "AAC",
    "libmp3lame": "MP3",
    "libopencore_amrnb": "AMR",
}


class Excuse(Enum):
    """What the recipient reads in a part's place. It names no limit, as plans are shared."""

    UNSUPPORTED = "[{label} was left out: this phone cannot open it.]"
    TOO_LARGE = "[{label} was left out: it is too large for this phone.]"
    UNREADABLE = "[{label} was left out: it could not be converted.]"
    REST = "[The rest of this message is too large for this phone.]"


@dataclass(frozen=True)
class Step:
    reason: str = field(repr=False, compare=False, kw_only=True)
    """For people. The rest of a step, which is what its `repr` shows, decides the result."""


@dataclass(frozen=True)
class Correct(Step):
    """Use the part as the survey has it: with its real type, or in UTF-8."""

    def __str__(self) -> str:
        return "relabelled"


@dataclass(frozen=True)
class ConvertImage(Step):
    content_type: str
    size: Size
    budget: int

    def __str__(self) -> str:
        name = self.content_type.replace(".", "/").rpartition("/")[2].upper()
        return f"{name}, {self.size.width}x{self.size.height}, {_at_most(self.budget)}"


class Sound(NamedTuple):
    encoder: str
    rate: int

    def __str__(self) -> str:
        return f"{_CODECS[self.encoder]} at {self.rate / 1000:g} kbit/s"


@dataclass(frozen=True)
class ConvertClip(Step):
    content_type: str
    budget: int
    seconds: float
    cut: bool
    """Whether `seconds` is less than the whole."""

    def _described(self, streams: str) -> str:
        length = f"the first {self.seconds:g} s, " if self.cut else ""
        container = CLIP_EXTENSIONS[self.content_type].upper()
        return f"{container}, {streams}, {length}{_at_most(self.budget)}"


@dataclass(frozen=True)
class ConvertSound(ConvertClip):
    sound: Sound

    def __str__(self) -> str:
        return self._described(str(self.sound))


@dataclass(frozen=True)
class ConvertVideo(ConvertClip):
    sound: Sound | None
    encoder: str
    size: Size
    frame_rate: int
    rate: int
    muted: bool
    """It had sound, and we can write none that the phone plays."""

    def __str__(self) -> str:
        picture = f"{_CODECS[self.encoder]} {self.size.width}x{self.size.height}"
        return self._described(f"{picture} at {self.rate // 1000} kbit/s, {self.sound or 'silent'}")


@dataclass(frozen=True)
class Slides(Step):
    """Frames of a video, evenly spaced."""

    frame: ConvertImage
    count: int
    seconds: float
    sound: ConvertSound | None

    @property
    def budget(self) -> int:
        return sum(piece.budget for piece in pieces(self))

    def __str__(self) -> str:
        sound = f" and the sound ({self.sound})" if self.sound else ""
        return f"{self.count} slides (each {self.frame}){sound}"


@dataclass(frozen=True)
class CutText(Step):
    budget: int

    def __str__(self) -> str:
        return f"cut to {self.budget:,} bytes"


@dataclass(frozen=True)
class Note(Step):
    excuse: Excuse

    def __str__(self) -> str:
        return "replaced by a note"


@dataclass(frozen=True)
class Drop(Step):
    def __str__(self) -> str:
        return "left out"


Conversion = ConvertImage | ConvertSound | ConvertVideo | Slides


def pieces(step: Conversion) -> list[ConvertImage | ConvertClip]:
    """A step for each of the parts that a conversion makes."""
    if not isinstance(step, Slides):
        return [step]
    return [*[step.frame] * step.count, *([step.sound] if step.sound else [])]


def _at_most(budget: int) -> str:
    return f"at most {budget / 1000:.0f} kB"


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step | None, ...] = ()
    """None for a part that is passed byte for byte. Empty if they all are."""
    short_headers: bool = False
    """Leave out the To and Cc lists and cut the subject, as they crowd out the content."""

    @cached_property
    def key(self) -> str:
        if not any(self.steps) and not self.short_headers:
            return "original"
        return _digest(self.steps, self.short_headers)


ORIGINAL = Plan()


def part_key(digest: str, source_type: str, step: Step) -> str:
    return f"{digest}-{_digest(source_type, step)}"


def _digest(*values: object) -> str:
    return sha256(repr((_EDITION, *values)).encode()).hexdigest()[:16]

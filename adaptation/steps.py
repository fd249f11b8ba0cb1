"""What can be done to a part, and a plan: one step for each part."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from hashlib import sha256
from typing import NamedTuple

from adaptation import EDITION
from adaptation.images.headers import Size
from adaptation.media_types import CLIP_EXTENSIONS

_CODECS = {
    "libx264": "H.264",
    "h263": "H.263",
    "mpeg4": "MPEG-4",
    "aac": "AAC",
    "libmp3lame": "MP3",
    "libopencore_amrnb": "AMR",
}


class Excuse(Enum):
    """What the recipient reads in a part's place. It names no limit, as plans are shared."""

    UNSUPPORTED = "[{label} was left out: this phone cannot open it.]"
    TOO_LARGE = "[{label} was left out: it is too large for this phone.]"
    UNREADABLE = "[{label} was left out: it could not be converted.]"
    LATE = "[{label} was left out: it could not be converted in time.]"
    REST = "[The rest of this message is too large for this phone.]"


@dataclass(frozen=True)
class Step:
    """What is done to one part. As text, it is the start of a sentence that says so."""

    reason: str = field(repr=False, compare=False, kw_only=True)
    """For people. The rest of a step, which is what its `repr` shows, decides the result."""


@dataclass(frozen=True)
class Correct(Step):
    """Use the part as the survey has it, in UTF-8 if it is text, under this label."""

    label: str

    def __str__(self) -> str:
        return f"Labelled {self.label}"


class Form(Enum):
    """What a document is turned into."""

    TEXT = "Given as text"
    LEAN = "Sent without its photo or other attachment"
    VCALENDAR = "Converted to vCalendar 1.0"


@dataclass(frozen=True)
class Rewrite(Step):
    """Send another form of a document."""

    form: Form
    content_type: str
    data: bytes = field(repr=False)

    def __str__(self) -> str:
        return self.form.value


@dataclass(frozen=True)
class ConvertImage(Step):
    """Encode a picture again, within a size and a budget of bytes."""

    content_type: str
    size: Size
    budget: int
    coarse: bool = False
    """It is left much smaller than it was, and smaller than the phone's screen."""

    def __str__(self) -> str:
        return f"Converted to {self.result}"

    @property
    def result(self) -> str:
        name = self.content_type.replace(".", "/").rpartition("/")[2].upper()
        return f"{name}, {self.size.width}x{self.size.height}, {_at_most(self.budget)}"


@dataclass(frozen=True)
class Slices(Step):
    """Cut a long picture across, into slides that overlap a little."""

    whole: Size
    """To which it is scaled first."""
    frame: ConvertImage
    count: int

    @property
    def budget(self) -> int:
        return self.count * self.frame.budget

    def __str__(self) -> str:
        return f"Sliced into {self.count} slides (each {self.frame.result})"


class Sound(NamedTuple):
    """An encoder of sound, and its bit rate."""

    encoder: str
    rate: int

    def __str__(self) -> str:
        return f"{_CODECS[self.encoder]} at {self.rate / 1000:g} kbit/s"


@dataclass(frozen=True)
class ConvertClip(Step):
    """Encode a sound or a video again."""

    content_type: str
    budget: int
    seconds: float
    cut: bool
    """Whether `seconds` is less than the whole."""

    def __str__(self) -> str:
        return f"Converted to {self.result}"

    @property
    def result(self) -> str:
        container = CLIP_EXTENSIONS[self.content_type].upper()
        length = f"the first {self.seconds:g} s, " if self.cut else ""
        return f"{container}, {self.streams}, {length}{_at_most(self.budget)}"

    @property
    def streams(self) -> str:
        raise NotImplementedError


@dataclass(frozen=True)
class ConvertSound(ConvertClip):
    """A sound file, or the sound of a video that becomes slides."""

    sound: Sound

    @property
    def streams(self) -> str:
        return str(self.sound)


@dataclass(frozen=True)
class ConvertVideo(ConvertClip):
    """A video that stays one."""

    sound: Sound | None
    encoder: str
    size: Size
    frame_rate: int
    rate: int
    muted: bool
    """It had sound, and we can write none that the phone plays."""
    profile: str = ""
    """Of H.264."""
    peak_rate: int = 0
    """The most that the phone's level of H.264 allows, if it states one."""

    @property
    def streams(self) -> str:
        name = f"{_CODECS[self.encoder]} {self.profile.title()}".strip()
        picture = f"{name} {self.size.width}x{self.size.height} at {self.rate // 1000} kbit/s"
        return f"{picture}, {self.sound or 'silent'}"


@dataclass(frozen=True)
class Slides(Step):
    """Frames of a video, evenly spaced."""

    frame: ConvertImage
    count: int
    seconds: float
    sound: ConvertSound | None
    hurried: bool = False
    """Decode only the key frames, of which there may be fewer than `count`."""

    @property
    def budget(self) -> int:
        return sum(piece.budget for piece in pieces(self))

    def __str__(self) -> str:
        sound = f" and the sound ({self.sound.result})" if self.sound else ""
        return f"Shown as {self.count} slides (each {self.frame.result}){sound}"


@dataclass(frozen=True)
class CutText(Step):
    """Keep the start of a text, or of a document's text."""

    budget: int

    def __str__(self) -> str:
        return f"Cut to {self.budget:,} bytes"


@dataclass(frozen=True)
class Note(Step):
    """Put a line of text in the part's place."""

    excuse: Excuse

    def __str__(self) -> str:
        return "Replaced by a note"


@dataclass(frozen=True)
class Drop(Step):
    """Leave the part out, with no note of its own."""

    def __str__(self) -> str:
        return "Left out"


Conversion = ConvertImage | ConvertSound | ConvertVideo | Slides | Slices


def pieces(step: Conversion) -> list[ConvertImage | ConvertClip]:
    """A step for each of the parts that a conversion makes."""
    if isinstance(step, Slices):
        return [step.frame] * step.count
    if not isinstance(step, Slides):
        return [step]
    return [*[step.frame] * step.count, *([step.sound] if step.sound else [])]


def _at_most(budget: int) -> str:
    return f"at most {budget / 1000:.0f} kB"


@dataclass(frozen=True)
class Plan:
    """What is done to a message. Handsets whose plans have one key get the same copy."""

    steps: tuple[Step | None, ...] = ()
    """None for a part that is passed byte for byte. Empty if they all are."""
    short_headers: bool = False
    """Leave out the To and Cc lists and cut the subject, as they crowd out the content."""
    labels: tuple[tuple[str, str], ...] = ()
    """Each type that the steps write and the phone spells otherwise, with that spelling."""

    @cached_property
    def key(self) -> str:
        if not any(self.steps) and not self.short_headers:
            return "original"
        return _digest(self.steps, self.short_headers, self.labels)


ORIGINAL = Plan()


def part_key(digest: str, source_type: str, step: Step) -> str:
    return f"{digest}-{_digest(source_type, step)}"


def _digest(*values: object) -> str:
    return sha256(repr((EDITION, *values)).encode()).hexdigest()[:16]

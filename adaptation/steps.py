"""What can be done to a part, and a plan: one step for each part."""

from dataclasses import dataclass, field
from enum import Enum
from functools import cached_property
from hashlib import sha256

from adaptation.image_headers import Size

# Raise it when a step starts to give other bytes: keys outlive the process in a remote cache.
_EDITION = 1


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


@dataclass(frozen=True)
class ConvertImage(Step):
    content_type: str
    size: Size
    budget: int


@dataclass(frozen=True)
class CutText(Step):
    budget: int


@dataclass(frozen=True)
class Note(Step):
    excuse: Excuse


@dataclass(frozen=True)
class Drop(Step):
    pass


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

"""The step for a sound or a video. Budgets are rounded down, so that handsets share steps."""

from dataclasses import replace
from math import log2

from adaptation.clips.playing import objections
from adaptation.clips.probing import Clip
from adaptation.clips.sound_steps import sound_step
from adaptation.clips.video_steps import ample_bytes, scaled, video_format, video_step
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.steps import image_step
from adaptation.media_types import JPEG
from adaptation.steps import ConvertImage, Excuse, Note, Slides, Step
from adaptation.survey import Facts, Kind
from mmscodecs.message import Part

SMALLEST_CLIP = 4096
_RUNGS, _SLIDE_RUNGS = 8, 2  # to a doubling
_USUAL_SHARES = (300_000, 600_000, 1_000_000)  # of a clip alone in a message of a common limit
_MOST_SLIDES = 8
_SLIDE_SIDE = 640
_FAIR_SLIDE, _AMPLE_SLIDE = 10_000, 48_000


def clip_step(facts: Facts, phone: Capabilities, share: int | None = None) -> Step | None:
    """`share` is how many bytes the clip may take, where the message's size binds."""
    clip, reasons = facts.clip, objections(facts, phone)
    excuse = Excuse.UNSUPPORTED if reasons else Excuse.TOO_LARGE
    if share is not None:
        reasons.append(f"the message must fit {phone.max_size} bytes")
        share = _round_down(share)
    if not reasons:
        return None
    reason = "; ".join(reasons)
    if clip is None:
        excuse = Excuse.UNREADABLE if facts.damage else excuse
        return Note(excuse, reason=f"{reason}; {facts.damage or 'there is no ffmpeg'}")
    if clip.late:
        reason += "; the phone could wait no longer for its conversion"
        frames = _slides(facts, clip, phone, _most(share, phone), reason) if clip.video else None
        return frames or Note(Excuse.LATE, reason=reason)
    step: Step | None = None
    if not clip.video:
        step = sound_step(clip, phone, _most(share, phone), reason)
    elif form := video_format(clip, phone):
        ample = _shared(ample_bytes(clip, phone, form, len(facts.part.data)))
        step = video_step(clip, phone, form, min(ample, _most(share, phone)), reason)
    if clip.video and step is None:
        step = _slides(facts, clip, phone, _most(share, phone), reason)
    return step or Note(excuse, reason=reason)


def _shared(ample: int) -> int:
    """One rung more than many handsets have room for would not show, and costs a conversion."""
    budget = _round_down(ample)
    lower = _round_down(budget - 1)
    return lower if lower in map(_round_down, _USUAL_SHARES) else budget


def _most(share: int | None, phone: Capabilities) -> int:
    return _round_down(phone.max_size) if share is None else share


def _slides(facts: Facts, clip: Clip, phone: Capabilities, room: int, reason: str) -> Step | None:
    room = _round_down(room, _SLIDE_RUNGS)
    sound = sound_step(clip, phone, room // 3, reason) if clip.sound and not clip.late else None
    if sound and sound.cut:
        sound = None
    room -= sound.budget if sound else 0
    count = max(1, min(_MOST_SLIDES, int(clip.seconds + 1), max(room // _FAIR_SLIDE, 3)))
    count = max(1, min(count, room // SMALLEST_CLIP))
    size = scaled(clip.size, min(1, _SLIDE_SIDE / max(clip.size)))
    still = Facts(Part(JPEG, facts.part.data), Kind.IMAGE, size)
    whole = replace(phone, slides=False, screen=None)  # slides carry the link on any screen
    frame = image_step(still, whole, min(room // count, _AMPLE_SLIDE))
    if not isinstance(frame, ConvertImage):
        return None
    return Slides(frame, count, clip.seconds, sound, clip.late, reason=reason)


def _round_down(size: int, rungs: int = _RUNGS) -> int:
    # A rung is itself rounded down, so the 1 keeps a size that is on one from falling further.
    return max(1, min(size, int(2 ** (int(log2(max(1, size) + 1) * rungs) / rungs))))

"""The step for a sound or a video. Budgets are rounded down, so that handsets share steps."""

from math import log2

from adaptation.clips.probing import Clip
from adaptation.clips.sound_steps import sound_step
from adaptation.clips.video_steps import ample_bytes, scaled, video_step, video_type
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.steps import image_step
from adaptation.media_types import JPEG, MP4, THREE_GP, canonical
from adaptation.steps import ConvertImage, Excuse, Note, Slides, Step
from adaptation.survey import Facts, Kind
from mmscodecs.message import Part

SMALLEST_CLIP = 4096
_RUNGS = 8  # to a doubling
_FAR_BEYOND = 2  # times the pixels of the phone's largest picture
_MOST_SLIDES = 8
_SLIDE_SIDE = 640
_FAIR_SLIDE, _AMPLE_SLIDE = 10_000, 48_000
_ISO_TYPES = (MP4, THREE_GP, "video/3gpp2", "video/quicktime", "audio/mp4", "audio/3gpp")
_WITH_H264 = (MP4, "video/quicktime", "video/h264")
_COMMON_CODECS = ("", "h263", "h264", "mpeg4", "aac", "amr_nb", "amr_wb", "mp3", "qcelp", "evrc")


def clip_step(facts: Facts, phone: Capabilities, share: int | None = None) -> Step | None:
    """`share` is how many bytes the clip may take, where the message's size binds."""
    clip, reasons = facts.clip, _objections(facts, phone)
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
    step: Step | None = None
    if not clip.video:
        step = sound_step(clip, phone, _most(share, phone), reason)
    elif content_type := video_type(clip, phone):
        ample = _round_down(ample_bytes(clip, phone, content_type, len(facts.part.data)))
        step = video_step(clip, phone, content_type, min(ample, _most(share, phone)), reason)
    if clip.video and step is None:
        step = _slides(facts, clip, phone, _most(share, phone), reason)
    return step or Note(excuse, reason=reason)


def _most(share: int | None, phone: Capabilities) -> int:
    return _round_down(phone.max_size) if share is None else share


def _objections(facts: Facts, phone: Capabilities) -> list[str]:
    clip, content_type = facts.clip, canonical(facts.part.content_type)
    if not phone.accepts(content_type):
        return [f"the phone does not take {content_type}"]
    if clip is None:
        return []
    reasons = []
    if content_type in _ISO_TYPES:
        rare = [codec for codec in (clip.video, clip.sound) if codec not in _COMMON_CODECS]
        if clip.video == "h264" and not any(map(phone.accepts, _WITH_H264)):
            rare.append("h264")
        # A wildcard does not vouch for a codec.
        unlisted = (c for c in rare if not phone.types & {f"video/{c}", f"audio/{c}"})
        reasons += [f"the phone does not list {codec}" for codec in unlisted]
    if clip.size.pixels > _FAR_BEYOND * phone.max_long_side * phone.max_short_side:
        limit = f"{phone.max_long_side}x{phone.max_short_side}"
        reasons.append(f"{clip.size.width}x{clip.size.height} is far larger than {limit}")
    return reasons


def _slides(facts: Facts, clip: Clip, phone: Capabilities, room: int, reason: str) -> Step | None:
    sound = sound_step(clip, phone, room // 3, reason) if clip.sound else None
    if sound and sound.cut:
        sound = None
    room -= sound.budget if sound else 0
    count = max(1, min(_MOST_SLIDES, int(clip.seconds + 1), max(room // _FAIR_SLIDE, 3)))
    count = max(1, min(count, room // SMALLEST_CLIP))
    size = scaled(clip.size, min(1, _SLIDE_SIDE / max(clip.size)))
    still = Facts(Part(JPEG, facts.part.data), Kind.IMAGE, size)
    frame = image_step(still, phone, min(room // count, _AMPLE_SLIDE))
    if not isinstance(frame, ConvertImage):
        return None
    return Slides(frame, count, clip.seconds, sound, reason=reason)


def _round_down(size: int) -> int:
    return int(2 ** (int(log2(max(1, size)) * _RUNGS) / _RUNGS))

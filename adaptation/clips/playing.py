"""Whether a handset plays a clip as it is, judged by what is really in the file."""

from typing import NamedTuple

from adaptation.clips.containers import demuxer
from adaptation.clips.probing import Clip
from adaptation.handsets import decoders as codec
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.headers import Size
from adaptation.media_types import AMR_WB, MP4, THREE_GP, canonical
from adaptation.survey import Facts

_FAR_BEYOND = 2  # times the pixels of the screen
_QCIF = 176 * 144
_WITH_H264 = (MP4, "video/quicktime")
_ASSUMED = (codec.H263, codec.MPEG4, codec.MPEG4_ASP, codec.AAC, codec.AMR, "mp3", "qcelp", "evrc")
_SOUND_ALONE = {THREE_GP: "audio/3gpp", MP4: "audio/mp4"}
_BY_CONTENT = {"audio/3gpp": THREE_GP, "audio/mp4": MP4}


class Level(NamedTuple):
    """What a level of H.264 allows (ITU-T H.264, table A-1)."""

    macroblocks: int
    macroblocks_a_second: int
    rate: int

    def holds(self, size: Size, frame_rate: int = 1) -> bool:
        count = -(-size.width // 16) * -(-size.height // 16)
        return count <= self.macroblocks and count * frame_rate <= self.macroblocks_a_second


LEVELS = {
    9: Level(99, 1485, 128_000),
    10: Level(99, 1485, 64_000),
    11: Level(396, 3000, 192_000),
    12: Level(396, 6000, 384_000),
    13: Level(396, 11_880, 768_000),
    20: Level(396, 11_880, 2_000_000),
    21: Level(792, 19_800, 4_000_000),
    22: Level(1620, 20_250, 4_000_000),
    30: Level(1620, 40_500, 10_000_000),
    31: Level(3600, 108_000, 14_000_000),
}


def level_of(phone: Capabilities) -> Level | None:
    return LEVELS.get(phone.decoders.h264_level) if phone.decoders else None


def decodes(phone: Capabilities, name: str) -> bool:
    family = name.partition(" ")[0]
    if {f"video/{family}", f"audio/{family}"} & phone.refused:
        return False
    if name == family and {f"video/{name}", f"audio/{name}"} & phone.types:
        return True  # a wildcard would not vouch for a codec
    if phone.decoders:
        return name in phone.decoders.codecs
    if name in (codec.H264, codec.H264_HIGH):
        return any(map(phone.accepts, _WITH_H264))
    return name in _ASSUMED or (name == codec.AMR_WB and phone.accepts(AMR_WB))


def label(facts: Facts, phone: Capabilities) -> str:
    """The label that suits both the phone and the content, or nothing if the phone lists none."""
    sent, clip = facts.part.content_type, facts.clip
    other = (_BY_CONTENT if clip.video else _SOUND_ALONE).get(canonical(sent)) if clip else None
    return phone.label_for(sent) or (phone.label_for(other) if other else "")


def objections(facts: Facts, phone: Capabilities) -> list[str]:
    clip = facts.clip
    if not label(facts, phone):
        return [f"the phone does not take {canonical(facts.part.content_type)}"]
    if clip is None:
        return []
    reasons = []
    # Any other container implies its codecs.
    if demuxer(facts.part.data) == "mov":
        needed = filter(None, (clip.video, clip.sound, codec.HDR if clip.hdr else ""))
        reasons += [f"the phone does not play {n}" for n in needed if not decodes(phone, n)]
    if clip.video and (limit := _exceeded(clip, phone)):
        reasons.append(f"{clip.size.width}x{clip.size.height} is beyond {limit}")
    return reasons


def _exceeded(clip: Clip, phone: Capabilities) -> str:
    long, short = phone.screen or (phone.max_long_side, phone.max_short_side)
    if clip.size.pixels > _FAR_BEYOND * max(long * short, _QCIF if phone.screen else 0):
        return f"the phone's {long}x{short}"
    level = level_of(phone)
    if level and clip.video.startswith(codec.H264) and not level.holds(clip.size):
        return "the phone's level of H.264"
    return ""

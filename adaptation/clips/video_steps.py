"""The step for a video that stays one: its container, codecs, size and bit rate."""

from typing import NamedTuple

from adaptation.clips.playing import decodes, level_of
from adaptation.clips.probing import Clip
from adaptation.clips.sound_steps import AAC, AMR, SHORTEST_CUT
from adaptation.handsets import decoders as codec
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.headers import Size
from adaptation.media_types import MP4, THREE_GP
from adaptation.steps import ConvertVideo, Sound

H263, MPEG4, H264 = "h263", "mpeg4", "libx264"
_CODECS = {H263: codec.H263, MPEG4: codec.MPEG4, H264: codec.H264}
_QCIF, _SUB_QCIF, _QVGA = Size(176, 144), Size(128, 96), Size(320, 240)
_SIDES = (128, 176, 240, 320, 480, 640, 960, 1280)
_HEADERS = 2000
_FRAMING = 2500  # bits a second
_AIM = 0.95
# Bits a second, sound included, below which a video is not worth watching.
_WATCHABLE = {H263: 40_000, MPEG4: 48_000, H264: 48_000}
_MEAGRE, _AMPLE = 0.05, 0.12  # bits a pixel, in H.264
_MPEG4_NEEDS = 2  # times as many
_AMPLE_H263, _MOST_MPEG4 = 256_000, 384_000  # the latter is Simple Profile's level 3
_BEST_SOUND = 96_000
_SMOOTH = 500_000  # from here on, more than 15 frames a second
_OVERHEAD = 1.25  # what rounding and the container take from a budget
LARGE_PIXELS = 1600 * 900


class Format(NamedTuple):
    """A container, and the encoder of the picture in it."""

    content_type: str
    encoder: str


def is_costly(clip: Clip) -> bool:
    """Whether decoding it whole would keep a handset waiting, so that quicker methods are used."""
    return clip.size.pixels >= LARGE_PIXELS and clip.video.startswith(codec.HEVC)


def video_format(clip: Clip, phone: Capabilities) -> Format | None:
    """The best that the phone plays. H.263 is the surest, but is never larger than 176x144."""
    better = [Format(MP4, H264), Format(THREE_GP, H264)]
    simple = [Format(MP4, MPEG4), Format(THREE_GP, MPEG4)]
    if phone.decoders is None:  # 3GP alone promises no more than H.263
        better, simple = better[:1], simple[:1]
    roomy = phone.screen is not None and phone.screen[0] >= _QVGA.width
    for form in (*better, *(simple if roomy else ()), Format(THREE_GP, H263), *simple):
        usable = form.encoder in clip.encoders and decodes(phone, _CODECS[form.encoder])
        if usable and phone.accepts(form.content_type):
            return form
    return None


def ample_bytes(clip: Clip, phone: Capabilities, form: Format, source_bytes: int) -> int:
    """The budget where the message's size does not bind."""
    rate: float = _AMPLE_H263
    least: float = 2 * _WATCHABLE[H264]
    if form.encoder == MPEG4:
        rate = _MOST_MPEG4
    elif form.encoder == H264:
        pixels = _sizes(clip, phone, H264)[-1].pixels * min(30, clip.frame_rate)
        rate = pixels * _AMPLE + _BEST_SOUND
        if level := level_of(phone):
            rate = min(rate, level.rate)
        # A source that took few bytes, such as a screen recording, still keeps its pixels.
        least = max(least, min(rate, (pixels * _MEAGRE + _BEST_SOUND) * _OVERHEAD))
    rate = max(min(rate, 3 * 8 * source_bytes / clip.seconds), least)
    return int(rate * clip.seconds / 8) + 2 * _HEADERS


def video_step(
    clip: Clip, phone: Capabilities, form: Format, budget: int, reason: str
) -> ConvertVideo | None:
    """None if not even its start would be watchable."""
    encoder = form.encoder
    bits = (budget - _HEADERS) * 8 * _AIM
    seconds = min(clip.seconds, bits // _WATCHABLE[encoder] if bits > 0 else 0)
    if bits / clip.seconds >= _WATCHABLE[encoder]:
        seconds = clip.seconds
    elif seconds < SHORTEST_CUT:
        return None
    total = bits / seconds - _FRAMING
    sound = _sound(clip, phone, form, total) if clip.sound else None
    level = level_of(phone) if encoder == H264 else None
    rate = int(total) - (sound.rate if sound else 0)
    rate = min(rate, level.rate) if level else rate
    size, frame_rate = _picture(clip, phone, encoder, rate)
    # Only a profile or a known family vouches for High, which needs a fifth fewer bits.
    high = phone.decoders is not None and codec.H264_HIGH in phone.decoders.codecs
    return ConvertVideo(
        form.content_type,
        budget,
        seconds,
        cut=seconds < clip.seconds,
        sound=sound,
        encoder=encoder,
        size=size,
        frame_rate=frame_rate,
        rate=rate,
        muted=bool(clip.sound) and not sound,
        profile="" if encoder != H264 else "high" if high else "baseline",
        peak_rate=level.rate if level else 0,
        reason=reason,
    )


def _picture(clip: Clip, phone: Capabilities, encoder: str, rate: int) -> tuple[Size, int]:
    """The size and the frame rate."""
    frame_rate = min(clip.frame_rate, 10 if rate < 56_000 else 15)
    if encoder == H263:
        return _QCIF if phone.max_long_side >= _QCIF.width else _SUB_QCIF, frame_rate
    level = level_of(phone) if encoder == H264 else None
    if rate >= _SMOOTH and not level:
        frame_rate = min(30, clip.frame_rate)
    sizes = _sizes(clip, phone, encoder)
    needed = frame_rate * _MEAGRE * (_MPEG4_NEEDS if encoder == MPEG4 else 1)
    sharp = [each for each in sizes if each.pixels * needed <= rate]
    return sharp[-1] if sharp else sizes[0], frame_rate


def scaled(size: Size, scale: float) -> Size:
    """With even sides, as 4:2:0 needs."""
    return Size(*(max(2, int(side * scale + 1e-6) // 2 * 2) for side in size))


def _sizes(clip: Clip, phone: Capabilities, encoder: str) -> list[Size]:
    """Those that the phone can show, the smallest first."""
    long, short = max(clip.size), min(clip.size)
    boxes = [(phone.max_long_side, phone.max_short_side)]
    if phone.screen:
        boxes.append(phone.screen if phone.screen[0] > _QCIF.width else _QCIF)
    if encoder == MPEG4:
        boxes.append(_QVGA if phone.screen and phone.screen[0] >= _QVGA.width else _QCIF)
    most = min(min(box[0], box[1] * long / short) for box in boxes)
    sides = sorted({min(side, long) for side in _SIDES if min(side, long) <= most}) or [int(most)]
    sizes = [scaled(clip.size, side / long) for side in sides]
    level = level_of(phone) if encoder == H264 else None
    return [size for size in sizes if not level or level.holds(size, 15)] or sizes[:1]


def _sound(clip: Clip, phone: Capabilities, form: Format, total: float) -> Sound | None:
    """AMR goes with H.263, and with whatever else is in a 3GP for a phone that lacks AAC."""
    plays_aac = form.content_type == MP4 or (
        decodes(phone, codec.AAC)
        if phone.decoders
        else any(map(phone.accepts, ("audio/aac", "audio/mp4")))
    )
    aac = plays_aac and AAC in clip.encoders
    if form.content_type == THREE_GP and AMR in clip.encoders and (form.encoder == H263 or not aac):
        return Sound(AMR, 12200 if total >= 64_000 else 7400)
    rates = (rate for rate in (_BEST_SOUND, 64_000, 48_000, 32_000, 24_000) if rate <= total / 6)
    return Sound(AAC, next(rates, 16_000)) if aac else None

"""The step for a video that stays one: its container, codecs, size and bit rate."""

from adaptation.clips.probing import Clip
from adaptation.clips.sound_steps import AAC, AMR, SHORTEST_CUT
from adaptation.handsets.capabilities import Capabilities
from adaptation.images.headers import Size
from adaptation.media_types import MP4, THREE_GP
from adaptation.steps import ConvertVideo, Sound

H263, H264 = "h263", "libx264"
_QCIF, _SUB_QCIF = Size(176, 144), Size(128, 96)
_SIDES = (128, 176, 240, 320, 480, 640, 960, 1280)
_OLDER_CODECS = frozenset({"video/h263", "video/h263-1998", "video/h263-2000", "video/mp4v-es"})
_HEADERS = 2000
_FRAMING = 2500  # bits a second
_AIM = 0.95
# Bits a second, sound included, below which a video is not worth watching.
_WATCHABLE = {H263: 40_000, H264: 48_000}
_MEAGRE, _AMPLE = 0.05, 0.12  # bits a pixel, in H.264
_AMPLE_H263 = 256_000
_SMOOTH = 500_000  # from here on, more than 15 frames a second


def video_type(clip: Clip, phone: Capabilities) -> str | None:
    mp4 = phone.accepts(MP4) and {H264, AAC} <= clip.encoders
    if not (phone.accepts(THREE_GP) and H263 in clip.encoders):
        return MP4 if mp4 else None
    # To a phone that names its codecs, and not H.264, an MP4 means MPEG-4 Part 2.
    older = phone.types & _OLDER_CODECS and not phone.accepts("video/h264")
    return MP4 if mp4 and not older else THREE_GP


def ample_bytes(clip: Clip, phone: Capabilities, content_type: str, source_bytes: int) -> int:
    """The budget where the message's size does not bind."""
    rate: float = _AMPLE_H263
    if content_type == MP4:
        rate = _sizes(clip, phone)[-1].pixels * min(30, clip.frame_rate) * _AMPLE + 96_000
    rate = max(min(rate, 3 * 8 * source_bytes / clip.seconds), 2 * _WATCHABLE[H264])
    return int(rate * clip.seconds / 8) + 2 * _HEADERS


def video_step(
    clip: Clip, phone: Capabilities, content_type: str, budget: int, reason: str
) -> ConvertVideo | None:
    """None if not even its start would be watchable."""
    encoder = H264 if content_type == MP4 else H263
    bits = (budget - _HEADERS) * 8 * _AIM
    seconds = min(clip.seconds, bits // _WATCHABLE[encoder] if bits > 0 else 0)
    if bits / clip.seconds >= _WATCHABLE[encoder]:
        seconds = clip.seconds
    elif seconds < SHORTEST_CUT:
        return None
    total = bits / seconds - _FRAMING
    sound = _sound(clip, phone, encoder, total) if clip.sound else None
    rate = int(total) - (sound.rate if sound else 0)
    frame_rate = min(clip.frame_rate, 10 if rate < 56_000 else 15)
    if encoder == H263:
        size = _QCIF if phone.max_long_side >= _QCIF.width else _SUB_QCIF
    else:
        frame_rate = min(clip.frame_rate, 30) if rate >= _SMOOTH else frame_rate
        sizes = _sizes(clip, phone)
        sharp = [each for each in sizes if each.pixels * frame_rate * _MEAGRE <= rate]
        size = sharp[-1] if sharp else sizes[0]
    cut, muted = seconds < clip.seconds, bool(clip.sound) and not sound
    picture = (encoder, size, frame_rate, rate)
    return ConvertVideo(content_type, budget, seconds, cut, sound, *picture, muted, reason=reason)


def scaled(size: Size, scale: float) -> Size:
    """With even sides, as 4:2:0 needs."""
    return Size(*(max(2, int(side * scale + 1e-6) // 2 * 2) for side in size))


def _sizes(clip: Clip, phone: Capabilities) -> list[Size]:
    long, short = max(clip.size), min(clip.size)
    most = min(phone.max_long_side, phone.max_short_side * long / short)
    sides = sorted({min(side, long) for side in _SIDES if min(side, long) <= most}) or [int(most)]
    return [scaled(clip.size, side / long) for side in sides]


def _sound(clip: Clip, phone: Capabilities, video: str, total: float) -> Sound | None:
    if video == H263:
        if AMR in clip.encoders:
            return Sound(AMR, 12200 if total >= 64_000 else 7400)
        if AAC not in clip.encoders or not any(map(phone.accepts, ("audio/aac", "audio/mp4"))):
            return None
    rates = (rate for rate in (96_000, 64_000, 48_000, 32_000, 24_000) if rate <= total / 6)
    return Sound(AAC, next(rates, 16_000))

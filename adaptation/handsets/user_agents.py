"""Capabilities by User-Agent, for phones whose profile is missing or dead.

These are our own estimates for whole families of phones, not their makers' figures. So a smartphone
is given no limit on pixels or types: only the formats that it is known not to show are converted.
"""

import re
from dataclasses import replace

from adaptation.handsets import decoders as codec
from adaptation.handsets.capabilities import ANY_SIDE, CONTENT_CLASSES, Capabilities
from adaptation.handsets.decoders import Decoders
from adaptation.media_types import AVIF, HEIC, MP4, PNG, TIFF, WBMP, WEBP

ANDROID_ACCEPT = "*/*, application/vnd.wap.mms-message, application/vnd.wap.sic"
"""The Accept header of Android's MMS service, whatever User-Agent the maker has given it."""

_COMMON_CODECS = frozenset(
    {
        codec.H263,
        codec.MPEG4,
        codec.MPEG4_ASP,
        codec.H264,
        codec.H264_HIGH,
        codec.AAC,
        codec.AMR,
        codec.AMR_WB,
        "mp3",
    }
)
_DESKTOP_FORMATS = frozenset(
    {
        *("video/x-ms-asf", "video/x-ms-wmv", "audio/x-ms-wma", "video/x-msvideo", "video/x-flv"),
        *("video/mpeg", "video/ogg", "audio/vnd.qcelp"),
    }
)
_NOT_ON_ANDROID = frozenset({HEIC, AVIF, TIFF, "audio/x-caf", "audio/x-aiff", "audio/basic"})
_NOT_ON_IPHONE = frozenset({WBMP, "video/webm", "audio/webm", "video/x-matroska", "audio/ogg"})


def _smartphone(size: int, unshown: frozenset[str], *codecs: str) -> Capabilities:
    return Capabilities(
        size,
        ANY_SIDE,
        ANY_SIDE,
        frozenset({"*/*"}),
        decoders=Decoders(_COMMON_CODECS | set(codecs)),
        unshown=_DESKTOP_FORMATS | unshown,
    )


_MB = 1024 * 1024  # the commonest size in Android's carrier settings
_ANDROID = _smartphone(_MB, _NOT_ON_ANDROID, codec.HEVC, "vp9", "opus", "flac")
_IPHONE = _smartphone(
    _MB, _NOT_ON_IPHONE, codec.HEVC, codec.HEVC_10, codec.HDR, "alac", "pcm_s16le", "ac3", "eac3"
)
_WINDOWS_PHONE = _smartphone(600 * 1024, (_NOT_ON_ANDROID | _NOT_ON_IPHONE | {WEBP}) - {TIFF})
_RICH = CONTENT_CLASSES["video-rich"]
_FEATURE_PHONE = replace(_RICH, types=_RICH.types | {PNG, "audio/mpeg"})

# Makers who have made only Androids, and model names that only Androids have.
_ANDROID_MODELS = (
    r"Android|Dalvik|(?<![a-z])(?:SM-[AC-Z]\d{3}|GT-[NP]\d{4}|Galaxy|Pixel|Nexus|Xperia|XQ-[A-Z]{2}"
    r"|Xiaomi|Redmi|POCO|OnePlus|OPPO|vivo|realme|HONOR|Fairphone|Infinix|moto[ _]?[egxz](?![a-z])"
    r"|(?:CPH|RMX|XT)\d{4}|LM-[A-Z]\d{3})"
)
# These made feature phones too, which name their Java profile, their browser or an old series.
_ANDROID_MAKERS = (
    r"^(?!.*(?:Obigo|Teleca|NetFront|Brew|UP\.Browser|Windows|SGH-|SCH-|SPH-|GT-[BCEMS]|SM-B))"
    r"(?:Samsung|Huawei|ZTE|TCL|TECNO|Motorola|Lenovo|Asus|Google|Sony(?! ?Ericsson)|HTC|HMD"
    r"|Nothing|Meizu|Nubia|Ulefone|Doogee|Oukitel|Blackview|Umidigi|Cubot|Unihertz|Wiko|LGE?$)"
)
_TABLE = (  # the first match wins
    (r"KAIOS", replace(_FEATURE_PHONE, types=_FEATURE_PHONE.types | {MP4})),
    (r"Windows Phone", _WINDOWS_PHONE),
    (r"iPhone|iPad|\biOS\b", _IPHONE),
    (_ANDROID_MODELS, _ANDROID),
    (r"BlackBerry|Symbian|Series ?[46]0|MIDP-2|MAUI", _FEATURE_PHONE),
    (r"MIDP-1|UP\.Browser/[456]\.", CONTENT_CLASSES["image-rich"]),
    (_ANDROID_MAKERS, _ANDROID),
)
_PATTERNS = [(re.compile(pattern, re.IGNORECASE), phone) for pattern, phone in _TABLE]


def guess(user_agent: str) -> Capabilities | None:
    return next((phone for pattern, phone in _PATTERNS if pattern.search(user_agent)), None)

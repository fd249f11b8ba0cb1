"""Capabilities by User-Agent, for phones whose profile is missing or dead.

These are our own estimates for whole families of phones, not their makers' figures.
"""

import re
from dataclasses import replace

from adaptation.handsets.capabilities import CONTENT_CLASSES, Capabilities
from adaptation.media_types import BMP, GIF, JPEG, PNG, WEBP

_MB = 1024 * 1024
_SMARTPHONE = frozenset(
    {
        *(JPEG, PNG, GIF, BMP, "video/mp4", "video/3gpp", "video/3gpp2"),
        *("audio/amr", "audio/mpeg", "audio/mp4", "audio/aac", "audio/3gpp", "audio/wav"),
        *("text/x-vcard", "text/x-vcalendar", "text/calendar", "application/pdf"),
    }
)
_RICH = CONTENT_CLASSES["video-rich"]
_FEATURE_PHONE = replace(_RICH, types=_RICH.types | {PNG, "audio/mpeg"})

# The first match wins. 1 MB is the commonest size in Android's carrier settings.
_TABLE = (
    (r"KAIOS", replace(_FEATURE_PHONE, types=_FEATURE_PHONE.types | {"video/mp4"})),
    (r"Windows Phone", Capabilities(600 * 1024, 1600, 1200, _SMARTPHONE)),
    (r"iPhone|iPad|\biOS\b", Capabilities(_MB, 2048, 1536, _SMARTPHONE | {"video/quicktime"})),
    (r"Android", Capabilities(_MB, 2048, 1536, _SMARTPHONE | {WEBP, "audio/ogg", "audio/midi"})),
    (r"BlackBerry|Symbian|Series ?[46]0|MIDP-2|MAUI", _FEATURE_PHONE),
    (r"MIDP-1|UP\.Browser/[456]\.", CONTENT_CLASSES["image-rich"]),
)
_PATTERNS = [(re.compile(pattern, re.IGNORECASE), phone) for pattern, phone in _TABLE]


def guess(user_agent: str) -> Capabilities | None:
    return next((phone for pattern, phone in _PATTERNS if pattern.search(user_agent)), None)

"""What a handset can receive, and the OMA content classes."""

from dataclasses import dataclass
from functools import cached_property
from hashlib import sha256

from adaptation.media_types import BMP, GIF, JPEG, PNG, WBMP, canonical
from mmscodecs.message import PLAIN_TEXT, SMIL

# A phone that claims `image/*` was not thinking of HEIC or WebP.
_IMAGES_MEANT_BY_WILDCARD = frozenset({JPEG, PNG, GIF, WBMP, BMP})


@dataclass(frozen=True)
class Capabilities:
    max_size: int
    """Of the whole PDU, in bytes."""
    max_long_side: int
    max_short_side: int
    types: frozenset[str]
    """Canonical names, or wildcards such as `audio/*`."""
    mms_version: int | None = None
    """The highest that the profile lists, as its byte on the wire."""
    refused: frozenset[str] = frozenset()
    """Types or wildcards that the operator rules out, whatever `types` says."""

    @cached_property
    def key(self) -> str:
        sides = (self.max_long_side, self.max_short_side)
        values = (self.max_size, sides, sorted(self.types), self.mms_version, sorted(self.refused))
        return sha256(repr(values).encode()).hexdigest()[:16]

    def __hash__(self) -> int:
        return hash(self.key)

    def accepts(self, content_type: str) -> bool:
        name = canonical(content_type)
        family = name.partition("/")[0]
        if name in (PLAIN_TEXT, SMIL):
            return True
        if name in self.refused or f"{family}/*" in self.refused:
            return False
        if name in self.types:
            return True
        if family == "image" and name not in _IMAGES_MEANT_BY_WILDCARD:
            return False
        return f"{family}/*" in self.types or "*/*" in self.types


_KB = 1024
_IMAGE_BASIC = frozenset({JPEG, GIF, WBMP, "audio/amr", "text/x-vcard", "text/x-vcalendar"})
_IMAGE_RICH = _IMAGE_BASIC | {"audio/sp-midi", "audio/midi"}
_VIDEO = _IMAGE_RICH | {"video/3gpp", "audio/3gpp"}
_CONTENT_BASIC = _IMAGE_RICH | {PNG, "application/xhtml+xml", "application/vnd.wap.xhtml+xml"}
# Wider than the class itself: it stands for unknown phones, and most of those are modern.
_CONTENT_RICH = _CONTENT_BASIC | {"*/*", "image/svg+xml"}

CONTENT_CLASSES = {
    "text": Capabilities(30 * _KB, 160, 120, frozenset()),
    "image-basic": Capabilities(30 * _KB, 160, 120, _IMAGE_BASIC),
    "image-rich": Capabilities(100 * _KB, 640, 480, _IMAGE_RICH),
    "video-basic": Capabilities(100 * _KB, 640, 480, _VIDEO),
    "video-rich": Capabilities(300 * _KB, 640, 480, _VIDEO),
    "megapixel": Capabilities(600 * _KB, 1600, 1200, _VIDEO),
    "content-basic": Capabilities(100 * _KB, 640, 480, _CONTENT_BASIC),
    "content-rich": Capabilities(600 * _KB, 1600, 1200, _CONTENT_RICH),
}

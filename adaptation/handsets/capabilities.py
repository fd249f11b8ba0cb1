"""What a handset can receive, and the OMA content classes."""

from dataclasses import astuple, dataclass
from functools import cached_property
from hashlib import sha256

from adaptation import EDITION
from adaptation.handsets.decoders import Decoders
from adaptation.media_types import BMP, DIALECTS, GIF, JPEG, PNG, WBMP, canonical
from mmscodecs.message import PLAIN_TEXT, SMIL

# A phone that claims `image/*` was not thinking of HEIC or WebP.
_IMAGES_MEANT_BY_WILDCARD = frozenset({JPEG, PNG, GIF, WBMP, BMP})
ANY_SIDE = 65_500
"""As a limit on pixels, none: no JPEG is longer."""


@dataclass(frozen=True)
class Capabilities:
    """What one model of handset can receive and show."""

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
    spellings: frozenset[str] = frozenset()
    """The types as the profile writes them."""
    screen: tuple[int, int] | None = None
    """Its long side and its short one."""
    decoders: Decoders | None = None
    """None if only `types` tells."""
    unshown: frozenset[str] | None = None
    """A smartphone takes any file, and shows all but these. None for other handsets."""
    slides: bool = True
    """Whether several pictures can stand for one. On a web page they cannot."""
    assumed: frozenset[str] = frozenset()
    """Which of `size`, `sides` and `types` the profile left to the default class."""

    @cached_property
    def key(self) -> str:
        return sha256(repr(_ordered((EDITION, *astuple(self)))).encode()).hexdigest()[:16]

    @cached_property
    def usual_pictures(self) -> frozenset[str]:
        """Those of JPEG, PNG and GIF that it takes under their usual labels."""
        return frozenset(name for name in (JPEG, PNG, GIF) if self.label_for(name) == name)

    def __hash__(self) -> int:
        return hash(self.key)

    def accepts(self, content_type: str) -> bool:
        name = canonical(content_type)
        family = name.partition("/")[0]
        if name in (PLAIN_TEXT, SMIL):
            return True
        if self.refuses(name):
            return False
        if name in self.types:
            return True
        if self.unshown is not None:
            return name not in self.unshown
        if family == "image" and name not in _IMAGES_MEANT_BY_WILDCARD:
            return False
        return f"{family}/*" in self.types or "*/*" in self.types

    def refuses(self, content_type: str) -> bool:
        name = canonical(content_type)
        return name in self.refused or f"{name.partition('/')[0]}/*" in self.refused

    def label_for(self, content_type: str) -> str:
        """The type, or a dialect of it, as the handset spells it. Nothing if it takes neither."""
        name = canonical(content_type)
        if not self.accepts(name):
            dialect = None if self.refuses(name) else DIALECTS.get(name)
            return self.label_for(dialect) if dialect and self.accepts(dialect) else ""
        if content_type in self.spellings or name not in self.types:
            return content_type
        if name in self.spellings:
            return name
        usual = content_type if "*/*" in self.types else name
        return min((each for each in self.spellings if canonical(each) == name), default=usual)


def _ordered(value: object) -> object:
    """With every set sorted, so that all processes write it alike."""
    if isinstance(value, frozenset):
        return sorted(value)
    return [_ordered(item) for item in value] if isinstance(value, tuple) else value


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

"""A part's real type: from its first bytes where they settle it, and otherwise from libmagic."""

import re
from collections.abc import Callable
from functools import cache
from importlib import import_module

from adaptation.images import wbmp
from adaptation.media_types import (
    AMR,
    AMR_WB,
    GIF,
    ICALENDAR,
    JPEG,
    PNG,
    READABLE_IMAGES,
    VAGUE_LABELS,
    VCALENDAR,
    VCARD,
    WBMP,
    canonical,
)
from mmscodecs.message import SMIL, UNKNOWN_TYPE, Part

HEAD = 2048
SIGNATURES = {
    JPEG: (b"\xff\xd8\xff",),
    PNG: (b"\x89PNG\r\n\x1a\n",),
    GIF: (b"GIF87a", b"GIF89a"),
    AMR: (b"#!AMR\n",),
    AMR_WB: (b"#!AMR-WB\n",),
}
_ISO_CLIP = re.compile(rb".{4}ftyp(?:3g|mp4|iso|M4|qt)", re.DOTALL)
_TEXT_FORMATS = {
    VCARD: rb"BEGIN:VCARD",
    VCALENDAR: rb"BEGIN:VCALENDAR.*\nVERSION:1",
    ICALENDAR: rb"BEGIN:VCALENDAR",
    "text/x-imelody": rb"BEGIN:IMELODY",
    SMIL: rb"(?:<[?!][^>]*>\s*)*<smil[\s>]",
}
_MIME_TYPE = 0x10
# Skip encodings, text, compression, tar, ELF, CDF, CSV and JSON: most of the time goes there.
_SIGNATURES_ONLY = 0x200000 | 0x20000 | 0x1000 | 0x2000 | 0x10000 | 0x40000 | 0x80000 | 0x400000
_NO_ANSWER = (UNKNOWN_TYPE, "application/x-empty")
# A signature does not say what a container holds, so any label of the same container stands.
_ISO = re.compile(r"/(?:x-)?(?:3g|mp4|m4[abv]|quicktime)")
_CONTAINERS = (_ISO, *map(re.compile, ("ogg|opus", "webm|matroska", "asf|wm[av]", "midi|xmf")))
_SOUND_AND_VIDEO = ("audio/", "video/")


def real_type(part: Part) -> str:
    """What the bytes are. The label stands unless they clearly say otherwise."""
    label, data = canonical(part.content_type), part.data
    if label == WBMP and wbmp.read(data):
        return WBMP  # it has no signature, and passes for an icon
    if _ISO.search(label) and _ISO_CLIP.match(data):
        return part.content_type
    found = _by_signature(data) or (label in VAGUE_LABELS and _text_format(data[:HEAD]))
    found = found or _libmagic()(data[:HEAD])
    if found not in _NO_ANSWER and _overrules(found, label):
        return found
    return label if label in READABLE_IMAGES else part.content_type


def _by_signature(data: bytes) -> str:
    return next((name for name, starts in SIGNATURES.items() if data.startswith(starts)), "")


def _text_format(head: bytes) -> str:
    head = head.removeprefix(b"\xef\xbb\xbf").lstrip()
    flags = re.IGNORECASE | re.DOTALL
    return next((name for name, start in _TEXT_FORMATS.items() if re.match(start, head, flags)), "")


@cache
def _libmagic() -> Callable[[bytes], str]:
    """Loaded on first use: its tables take megabytes, and most messages never need them."""
    import_module("pylibmagic")  # it shows python-magic where its own libmagic is
    magic = import_module("magic")
    cookie = magic.magic_open(_MIME_TYPE | _SIGNATURES_ONLY)
    magic.magic_load(cookie, None)

    def detect(head: bytes) -> str:
        try:
            return canonical(magic.magic_buffer(cookie, head).decode())
        except magic.MagicException:
            return UNKNOWN_TYPE

    return detect


def _overrules(found: str, label: str) -> bool:
    if found == label:
        return False
    if found in READABLE_IMAGES or label in READABLE_IMAGES or label in VAGUE_LABELS:
        return True
    if found.startswith(_SOUND_AND_VIDEO):
        alike = any(names.search(found) and names.search(label) for names in _CONTAINERS)
        return not (label.startswith(_SOUND_AND_VIDEO) and alike)
    # Other answers are often less exact than the label: a ZIP for a document, XML for SVG.
    return found == "application/pdf"

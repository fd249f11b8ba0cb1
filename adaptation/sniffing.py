"""A part's real type."""

from functools import cache
from importlib import import_module
from typing import Any

from adaptation.images import wbmp
from adaptation.media_types import JPEG, READABLE_IMAGES, WBMP, canonical
from mmscodecs.message import UNKNOWN_TYPE, Part

# For its effect: it shows python-magic where its own libmagic is, so it comes first.
import_module("pylibmagic")
_magic = import_module("magic")

HEAD = 2048
_JPEG_START = b"\xff\xd8\xff"
_MIME_TYPE = 0x10
# Skip encodings, text, compression, tar, ELF, CDF, CSV and JSON: most of the time goes there.
_SIGNATURES_ONLY = 0x200000 | 0x20000 | 0x1000 | 0x2000 | 0x10000 | 0x40000 | 0x80000 | 0x400000
_NO_ANSWER = (UNKNOWN_TYPE, "application/x-empty")
_VAGUE_LABELS = (UNKNOWN_TYPE, "application/unknown", "*/*", "image/*", "audio/*", "video/*", "")
# A signature does not say what a container holds, nor which dialect of a format it is.
_CONTAINERS = ("3gpp", "3gpp2", "mp4", "ogg", "webm", "x-ms-asf", "midi", "amr")
_SOUND_AND_VIDEO = ("audio/", "video/")


@cache
def _detector() -> Any:
    cookie = _magic.magic_open(_MIME_TYPE | _SIGNATURES_ONLY)
    _magic.magic_load(cookie, None)
    return cookie


def real_type(part: Part) -> str:
    """What the bytes are. The label stands unless they clearly say otherwise."""
    label = canonical(part.content_type)
    if label == WBMP and wbmp.read(part.data):
        return WBMP  # it has no signature, and passes for an icon
    if label == JPEG and part.data.startswith(_JPEG_START):
        return JPEG  # the commonest part by far, and libmagic would agree
    try:
        found = canonical(_magic.magic_buffer(_detector(), part.data[:HEAD]).decode())
    except _magic.MagicException:
        found = UNKNOWN_TYPE
    if found not in _NO_ANSWER and _overrules(found, label):
        return found
    return label if label in READABLE_IMAGES else part.content_type


def _overrules(found: str, label: str) -> bool:
    if found == label:
        return False
    if found in READABLE_IMAGES or label in READABLE_IMAGES or label in _VAGUE_LABELS:
        return True
    if found.startswith(_SOUND_AND_VIDEO):
        return not (label.startswith(_SOUND_AND_VIDEO) and found.partition("/")[2] in _CONTAINERS)
    # Other answers are often less exact than the label: a ZIP for a document, XML for SVG.
    return found == "application/pdf"

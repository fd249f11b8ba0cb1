"""Facts about a message that hold for every handset."""

from contextlib import suppress
from dataclasses import dataclass, replace
from enum import Enum, auto
from typing import NamedTuple

from adaptation import sniffing
from adaptation.clips.containers import demuxer
from adaptation.clips.probing import Clip
from adaptation.documents.forms import Forms
from adaptation.images import wbmp
from adaptation.images.headers import Size, upright_size
from adaptation.media_types import READABLE_IMAGES, WBMP, canonical, is_drm
from mmscodecs import charsets, text
from mmscodecs.message import PLAIN_TEXT, SMIL, Message, Part

_UTF8 = "utf-8"
_CLIP_TYPES = ("audio/", "video/", "application/ogg", "application/mp4")


class Kind(Enum):
    """The sorts of part, each of which is fitted in its own way."""

    PRESENTATION = auto()
    TEXT = auto()
    IMAGE = auto()
    CLIP = auto()
    PROTECTED = auto()
    OTHER = auto()


class Facts(NamedTuple):
    """What a part really is."""

    part: Part
    """With its real type, and in UTF-8 if it is text. The original if that was so already."""
    kind: Kind
    size: Size | None = None
    damage: str = ""
    """Why it cannot be read."""
    clip: Clip | None = None
    """What a sound or a video holds, if ffmpeg could tell."""
    forms: Forms | None = None
    """What else a part of no other kind could be sent as."""


@dataclass(frozen=True)
class Survey:
    """A message, with the facts about its parts."""

    message: Message
    facts: tuple[Facts, ...]
    """One for each part, or none if the message may not be adapted."""
    lasting: bool = True
    """False if a passing failure left a part unread, so that the survey must not be kept."""
    link: str = ""
    """Where the recipient can see what is left out."""


def examine(part: Part) -> Facts:
    """All that is known without a decoder. An image with no size still needs measuring."""
    label = part.content_type
    if is_drm(label):
        return Facts(part, Kind.PROTECTED)
    if canonical(label) == SMIL:
        part = part if label == SMIL else replace(part, content_type=SMIL)
    elif label == "text/*" or not (label.startswith("text/") and _reads_as_text(part)):
        real_type = sniffing.real_type(part)
        if real_type != label:
            part = replace(part, content_type=real_type, charset="", parameters=())
    if part.content_type == SMIL:
        return Facts(_presentation_in_utf8(part), Kind.PRESENTATION)
    if part.content_type in READABLE_IMAGES:
        return Facts(part, Kind.IMAGE, _size(part))
    if part.content_type.startswith(_CLIP_TYPES) and demuxer(part.data):
        return Facts(part, Kind.CLIP)
    if part.content_type == PLAIN_TEXT:
        return Facts(_in_utf8(part), Kind.TEXT)
    # With no label, a vCard or a page names its character set inside, and is best left alone.
    if part.content_type.startswith("text/") and (part.charset or text.marked_codec(part.data)):
        part = _in_utf8(part)
    return Facts(part, Kind.OTHER, forms=Forms(part))


def _size(part: Part) -> Size | None:
    if part.content_type == WBMP:
        bitmap = wbmp.read(part.data)
        return bitmap[0] if bitmap else None
    size = upright_size(part.data)
    return size if size and size.pixels else None


def _reads_as_text(part: Part) -> bool:
    head = part.data[: sniffing.HEAD]
    if b"\0" not in head or text.marked_codec(head):
        return True
    return charsets.is_wide(part.charset)


def _in_utf8(part: Part) -> Part:
    data = text.decode(part.data, part.charset).encode()
    if part.charset == _UTF8 and part.data.removeprefix(b"\xef\xbb\xbf") == data:
        return part
    return replace(part, data=data, charset=_UTF8)


def _presentation_in_utf8(part: Part) -> Part:
    with suppress(UnicodeError):
        if "\0" not in part.data.decode():
            return part
    try:
        return replace(part, data=text.xml_as_utf8(part.data, part.charset), charset=_UTF8)
    except ValueError:
        return _in_utf8(part)

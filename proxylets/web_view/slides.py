"""A message as the page lays it out: the form that each part takes, and their order."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Literal, NamedTuple

from adaptation import smil
from adaptation.media_types import READABLE_IMAGES, canonical, is_drm
from adaptation.sniffing import HEAD
from adaptation.survey import examine
from mmscodecs import text
from mmscodecs.lazy import etree
from mmscodecs.mail import html
from mmscodecs.message import PLAIN_TEXT, SMIL, Message, Part
from proxylets.web_view.files import INLINE, file_name

Form = Literal["text", "image", "audio", "video", "file", "protected", "presentation"]

_MARKUP = ("text/html", "application/xhtml+xml", "application/vnd.wap.xhtml+xml")
_SCORES = ("midi", "melody", "smaf", "xmf", "rmf")  # they need a synthesiser
_DRM_FILES = (".dm", ".dcf", ".odf")
_MOST_TEXT = 256 * 1024
"""Bytes of text that one page holds."""


class Item(NamedTuple):
    number: int
    """The part's place in the message."""
    form: Form
    name: str
    size: int
    text: str = ""
    abridged: bool = False


def real_type(part: Part) -> str:
    if part.content_type == SMIL:
        return SMIL
    if part.content_type.startswith("text/"):
        part = replace(part, data=part.data[:HEAD])  # or all of it would be decoded
    return canonical(examine(part).part.content_type)


def form_of(message: Message, part: Part, content_type: str) -> Form:
    if content_type == SMIL:
        return "presentation"
    locked = is_drm(content_type) or part.label.lower().endswith(_DRM_FILES)
    if locked or (message.drm and content_type != PLAIN_TEXT):
        return "protected"
    if content_type == PLAIN_TEXT or content_type in _MARKUP:
        return "text"
    if not message.adaptation_allowed and content_type not in INLINE:
        return "file"
    if content_type in READABLE_IMAGES:
        return "image"
    if content_type.startswith("audio/") and not content_type.endswith(_SCORES):
        return "audio"
    return "video" if content_type.startswith("video/") else "file"


def slides(message: Message, types: Sequence[str]) -> list[list[Item]]:
    """Each part appears once. Those that the SMIL does not name follow, a slide each."""
    items, room = {}, _MOST_TEXT
    for number, (part, content_type) in enumerate(zip(message.parts, types, strict=True)):
        form = form_of(message, part, content_type)
        item = Item(number, form, file_name(part, content_type), len(part.data))
        if form == "text":
            shown = replace(part, data=part.data[:room])
            room -= len(shown.data)
            item = _with_text(item, shown, content_type in _MARKUP)
        if form != "presentation" and (form != "text" or item.text or item.abridged):
            items[number] = item
    groups = [*_presented(message), *([number] for number in items)]
    found = ([items.pop(number) for number in group if number in items] for group in groups)
    return [slide for slide in found if slide]


def _with_text(item: Item, part: Part, is_markup: bool) -> Item:
    words = html.read(part)[0] if is_markup else text.decode(part.data, part.charset)
    abridged = is_markup or len(part.data) < item.size
    return item._replace(text=words.replace("\0", "").strip(), abridged=abridged)


def _presented(message: Message) -> list[list[int]]:
    """The numbers of the parts on each slide."""
    presentation = message.presentation
    body = smil.body_of(examine(presentation).part) if presentation else None
    if body is None:
        return []
    numbers = {id(part): number for number, part in enumerate(message.parts)}
    known = smil.parts_by_reference([smil.Change(part, part, ()) for part in message.parts])
    groups: dict[etree._Element, list[int]] = {}
    for element in body.iterdescendants(etree.Element):
        source = element.get("src", "").strip()
        if source and (found := known.get(source) or known.get(smil.normal_reference(source))):
            slide = next(element.iterancestors("{*}par"), element)
            groups.setdefault(slide, []).append(numbers[id(found.old)])
    return list(groups.values())

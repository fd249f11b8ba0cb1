"""A presentation (SMIL) for parts that have none, and names by which it can refer to them."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import count

from lxml import etree

from mmscodecs.message import PLAIN_TEXT, SMIL, Part

_UNSAFE = re.compile(r"[^A-Za-z0-9_-]+")
_ELEMENTS = {"image": "img", "video": "video", "audio": "audio"}
_REGIONS = {"img": "Image", "video": "Image", "text": "Text"}


def named_safely(parts: Iterable[Part]) -> list[Part]:
    """Each part with a Content-ID and a location of its own, made from the location it has."""
    taken: set[str] = set()
    return [_named(part, part.location, taken) for part in parts]


def slides(parts: Sequence[Part]) -> tuple[Part, ...]:
    """The parts behind a presentation that shows them in order, unless they have one."""
    if not parts or any(part.content_type == SMIL for part in parts):
        return tuple(parts)
    taken = {label.lower() for part in parts for label in (part.location, part.content_id)}
    shown = [
        part if part.location or part.content_id else _named(part, part.name, taken)
        for part in parts
    ]
    presentation = Part(SMIL, _presentation(shown), charset="utf-8")
    return (_named(presentation, "slides.smil", taken), *shown)


def safe_names(wanted: str) -> Iterator[str]:
    """A name that is safe for a file, a header or a URL; then numbered ones, if it is taken."""
    name = re.split(r"[/\\]", wanted)[-1]
    stem, _, extension = name.rpartition(".") if "." in name else (name, "", "")
    stem = ".".join(filter(None, map(_clean, stem.split("."))))[:60] or "part"
    suffix = f".{_clean(extension)[:10]}".rstrip(".")
    yield stem + suffix
    for number in count(2):
        yield f"{stem}-{number}{suffix}"


def _clean(text: str) -> str:
    return _UNSAFE.sub("-", text).strip("-")


def _named(part: Part, wanted: str, taken: set[str]) -> Part:
    name = next(name for name in safe_names(wanted) if name.lower() not in taken)
    taken.add(name.lower())
    return replace(part, content_id=name, location=name)


def _presentation(parts: Sequence[Part]) -> bytes:
    smil = etree.Element("smil")
    layout = etree.SubElement(etree.SubElement(smil, "head"), "layout")
    etree.SubElement(layout, "root-layout")
    for region, top, height in (("Image", "0%", "80%"), ("Text", "80%", "20%")):
        box = {"left": "0%", "top": top, "width": "100%", "height": height}
        etree.SubElement(layout, "region", {"id": region, **box, "fit": "meet"})
    body = etree.SubElement(smil, "body")
    filled: set[str] = set()
    for part in parts:
        element = _element_for(part)
        # A slide has room for one picture, one text and one sound. A video is picture and sound.
        needed = {"img", "audio"} if element == "video" else {element}
        if not filled or needed & filled:
            etree.SubElement(body, "par")
            filled = set()
        filled |= needed
        shown = etree.SubElement(body[-1], element, src=part.location or f"cid:{part.content_id}")
        if element in _REGIONS:
            shown.set("region", _REGIONS[element])
    for slide in body:
        if slide.find("audio") is None and slide.find("video") is None:  # those end by themselves
            slide.set("dur", "5000ms")
    return etree.tostring(smil, encoding="utf-8")


def _element_for(part: Part) -> str:
    if part.content_type == PLAIN_TEXT:
        return "text"
    return _ELEMENTS.get(part.content_type.partition("/")[0], "ref")

"""Keeping a presentation true to parts that were renamed, or replaced by slides."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple
from urllib.parse import unquote

from mmscodecs.lazy import etree
from mmscodecs.message import SMIL, Part, bare_id
from mmscodecs.text import xml_as_utf8

_LARGEST = 128 * 1024  # it is parsed on the event loop; 200 slides take a quarter of this
_SLIDE_SECONDS = 5
_TAGS = {"image": "img", "text": "text", "audio": "audio", "video": "video"}
_TIMED = ("audio/", "video/")
_CLOCK = re.compile(r"(?:(\d{1,4}):)??(?:(\d{1,2}):)?(\d{1,9}(?:\.\d{1,9})?)\s*(ms|s|min|h)?")
_UNITS = {"ms": 0.001, "min": 60, "h": 3600}
_BLANK = (
    b'<smil><head><layout><root-layout/><region id="Image" top="0" left="0" width="100%"'
    b' height="80%" fit="meet"/><region id="Text" top="80%" left="0" width="100%" height="20%"/>'
    b"</layout></head><body/></smil>"
)


class Slide(NamedTuple):
    """Parts that are shown together, and for how long."""

    parts: tuple[Part, ...]
    seconds: float = _SLIDE_SECONDS


class Change(NamedTuple):
    """What has become of one part."""

    old: Part
    new: Part | None
    """None if slides take its place."""
    slides: tuple[Slide, ...] = ()
    """To follow the one that it was on: phones show only one text and one picture on each."""
    seconds: float | None = None
    """Its new length, if it is a clip that was cut."""

    @property
    def shortens(self) -> bool:
        """Whether it is a clip that was cut or taken out."""
        return self.old.content_type.startswith(_TIMED) and bool(self.seconds or self.new is None)

    @property
    def matters(self) -> bool:
        if self.new is None or self.slides:
            return True
        return (self.old.location, self.old.name) != (self.new.location, self.new.name)


def create(name: str, slides: Sequence[Slide]) -> Part | None:
    blank = Part(SMIL, _BLANK, content_id=name, location=name)
    return update(blank, (), slides)


def update(
    presentation: Part, changes: Sequence[Change], ending: Sequence[Slide] = ()
) -> Part | None:
    """`changes` has every part. None if the SMIL is unreadable: phones manage without one."""
    body = body_of(presentation)
    if body is None:
        return None
    root = body.getroottree().getroot()
    by_reference = parts_by_reference(changes)
    text_region, picture_region = _region(root, "text", "text"), _region(root, "img", "image")
    unshown = {id(change): change.slides for change in changes}
    retimed: set[etree._Element] = set()
    try:
        for element in list(body.iterdescendants(etree.Element)):
            source, change = element.get("src", "").strip(), _change_of(element, by_reference)
            if change is None or not change.matters:
                continue
            own = element.get("region")
            regions = (text_region or own, own or picture_region)
            first = unshown.pop(id(change), ())
            slides = change.slides if len(change.slides) == 1 else first  # a show runs once
            made = [_slide(body, slide, *regions) for slide in slides]
            _follow(element, made)
            if change.shortens and _slide_of(element) not in retimed:
                retimed.add(_slide_of(element))
                _retime(element, change, by_reference)
            if change.new is None:
                _give_way(element, made)
            elif not (source.lower().startswith("cid:") and _is_id(source, change.new)):
                element.set("src", change.new.location or change.new.name)
        for slide in (*chain.from_iterable(unshown.values()), *ending):
            _slide(body, slide, text_region, picture_region)
    except ValueError:  # a name that XML cannot hold
        return None
    data = etree.tostring(root, encoding="utf-8", xml_declaration=False)
    return replace(presentation, data=data, charset="utf-8")


def body_of(presentation: Part) -> etree._Element | None:
    if len(presentation.data) > _LARGEST:
        return None
    parser = etree.XMLParser(recover=True, resolve_entities=False, no_network=True)
    try:
        root: etree._Element | None = etree.fromstring(xml_as_utf8(presentation.data), parser)
    except (etree.XMLSyntaxError, ValueError):
        return None
    if root is None:
        return None
    etree.strip_tags(root, etree.Entity)  # their declarations are not written back
    return root.find("{*}body")


def normal_reference(source: str) -> str:
    name = unquote(source).lower()
    return bare_id(name.removeprefix("cid:"))


def _is_id(source: str, part: Part) -> bool:
    return normal_reference(source) == normal_reference(part.content_id)


def parts_by_reference(changes: Sequence[Change]) -> dict[str, Change]:
    """Senders mix up ids, locations and names, so any will do. An exact match comes first."""
    exact = [(f"cid:{change.old.content_id}", change) for change in changes]
    exact += [(change.old.location, change) for change in changes]
    exact += [(change.old.name, change) for change in changes]
    loose = [(normal_reference(reference), change) for reference, change in exact]
    return {reference: change for reference, change in reversed(exact + loose) if reference}


def _region(root: etree._Element, tag: str, name: str) -> str | None:
    used = (element.get("region") for element in root.iter(f"{{*}}{tag}"))
    declared = (element.get("id", "") for element in root.iter("{*}region"))
    return next(filter(None, used), None) or next((r for r in declared if name in r.lower()), None)


def _slide(
    body: etree._Element, slide: Slide, text_region: str | None, picture_region: str | None
) -> etree._Element:
    """At the end, for now."""
    namespace = str(body.tag).removesuffix("body")
    par = etree.SubElement(body, f"{namespace}par", dur=_clock(slide.seconds))
    for part in slide.parts:
        tag = _TAGS.get(part.content_type.partition("/")[0], "ref")
        source = part.location or part.name or f"cid:{part.content_id}"
        element = etree.SubElement(par, f"{namespace}{tag}", src=source)
        region = text_region if tag == "text" else picture_region
        if region and tag != "audio":
            element.set("region", region)
    return par


def _slide_of(element: etree._Element) -> etree._Element:
    """In broken SMIL the root may be a `par`, and nothing can follow that."""
    slides = (par for par in element.iterancestors("{*}par") if par.getparent() is not None)
    return next(slides, element)


def _follow(element: etree._Element, slides: Sequence[etree._Element]) -> None:
    for slide in reversed(slides):
        _slide_of(element).addnext(slide)


def _change_of(element: etree._Element, by_reference: Mapping[str, Change]) -> Change | None:
    source = element.get("src", "").strip()
    return by_reference.get(source) or by_reference.get(normal_reference(source))


def _retime(element: etree._Element, change: Change, by_reference: Mapping[str, Change]) -> None:
    """A slide that was timed by a clip does not outlast what is left of it."""
    slide, seconds = _slide_of(element), change.seconds or _SLIDE_SECONDS
    shown = list(slide.iter(etree.Element))
    for other in (_change_of(each, by_reference) for each in shown if each is not element):
        if other and other.new and other.new.content_type.startswith(_TIMED):
            if not other.seconds:
                return  # another clip still plays there
            seconds = max(seconds, other.seconds)
    for each in shown:
        if _seconds(each.get("begin", "")) >= seconds:
            del each.attrib["begin"]
        for name in ("dur", "end"):
            if _seconds(each.get(name, "")) > seconds:
                each.set(name, _clock(seconds))
    if change.new is None and slide.get("dur") is None:
        slide.set("dur", _clock(seconds))


def _seconds(clock: str) -> float:
    """0 for what is no clock value, such as `indefinite`."""
    found = _CLOCK.fullmatch(clock.strip())
    if found is None:
        return 0
    hours, minutes, number, unit = found.groups()
    return int(hours or 0) * 3600 + int(minutes or 0) * 60 + float(number) * _UNITS.get(unit, 1)


def _clock(seconds: float) -> str:
    return f"{seconds * 1000:.0f}ms"


def _give_way(element: etree._Element, made: Sequence[etree._Element]) -> None:
    """Take an element out. The first picture that stands for it joins its caption."""
    slide = _slide_of(element)
    _remove(element)
    if slide is element:
        return
    if slide.find("*") is None:
        _remove(slide)
    elif made and made[0].find("{*}img") is not None and slide.find(".//{*}img") is None:
        first = made[0]
        if _seconds(first.get("dur", "")) > _seconds(slide.get("dur", "")):
            slide.set("dur", first.get("dur", ""))
        slide[:0] = list(first)
        _remove(first)


def _remove(element: etree._Element) -> None:
    parent = element.getparent()
    if parent is not None:
        parent.remove(element)

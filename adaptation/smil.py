"""Keeping a presentation true to parts that were renamed, or replaced by slides."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import chain
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree

from mmscodecs.message import SMIL, Part, bare_id
from mmscodecs.text import xml_as_utf8

_LARGEST = 128 * 1024  # it is parsed on the event loop; 200 slides take a quarter of this
_SLIDE_SECONDS = 5
_TAGS = {"image": "img", "text": "text", "audio": "audio", "video": "video"}
_BLANK = (
    b'<smil><head><layout><root-layout/><region id="Image" top="0" left="0" width="100%"'
    b' height="80%" fit="meet"/><region id="Text" top="80%" left="0" width="100%" height="20%"/>'
    b"</layout></head><body/></smil>"
)


class Slide(NamedTuple):
    parts: tuple[Part, ...]
    seconds: float = _SLIDE_SECONDS


class Change(NamedTuple):
    old: Part
    new: Part | None
    """None if slides take its place."""
    slides: tuple[Slide, ...] = ()
    """To follow the one that it was on: phones show only one text and one picture on each."""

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
    try:
        for element in list(body.iterdescendants(etree.Element)):
            source = element.get("src", "").strip()
            change = by_reference.get(source) or by_reference.get(normal_reference(source))
            if change is None or not change.matters:
                continue
            own = element.get("region")
            regions = (text_region or own, own or picture_region)
            first = unshown.pop(id(change), ())
            slides = change.slides if len(change.slides) == 1 else first  # a show runs once
            _follow(element, [_slide(body, slide, *regions) for slide in slides])
            if change.new is None:
                _remove_with_slide(element)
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
    par = etree.SubElement(body, f"{namespace}par", dur=f"{slide.seconds * 1000:.0f}ms")
    for part in slide.parts:
        tag = _TAGS.get(part.content_type.partition("/")[0], "ref")
        source = part.location or part.name or f"cid:{part.content_id}"
        element = etree.SubElement(par, f"{namespace}{tag}", src=source)
        region = text_region if tag == "text" else picture_region
        if region and tag != "audio":
            element.set("region", region)
    return par


def _slide_of(element: etree._Element) -> etree._Element:
    return next(element.iterancestors("{*}par"), element)


def _follow(element: etree._Element, slides: Sequence[etree._Element]) -> None:
    for slide in reversed(slides):
        _slide_of(element).addnext(slide)


def _remove_with_slide(element: etree._Element) -> None:
    slide = _slide_of(element)
    _remove(element)
    if slide is not element and slide.find("*") is None:
        _remove(slide)


def _remove(element: etree._Element) -> None:
    parent = element.getparent()
    if parent is not None:
        parent.remove(element)

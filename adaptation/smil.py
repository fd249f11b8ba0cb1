"""Keeping a presentation true to parts that were renamed or replaced by notes."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import unquote

from lxml import etree

from mmscodecs.message import Part, bare_id
from mmscodecs.text import xml_as_utf8

_LARGEST = 128 * 1024  # it is parsed on the event loop; 200 slides take a quarter of this
_NOTE_DURATION = "5000ms"


class Change(NamedTuple):
    old: Part
    new: Part
    is_note: bool

    @property
    def matters(self) -> bool:
        return (self.old.location, self.old.name) != (self.new.location, self.new.name)


def update(presentation: Part, changes: Sequence[Change]) -> Part | None:
    """`changes` has every part. None if the SMIL is unreadable: phones manage without one."""
    body = _body(presentation)
    if body is None:
        return None
    root = body.getroottree().getroot()
    by_reference = _by_reference(changes)
    text_region = _text_region(root)
    unshown = {change.new.location: change.new for change in changes if change.is_note}
    for element in list(body.iterdescendants(etree.Element)):
        source = element.get("src", "").strip()
        change = by_reference.get(source) or by_reference.get(_normal(source))
        if change is None or not change.matters:
            continue
        if change.is_note:
            slide = _slide(body, change.new, text_region or element.get("region"))
            _replace(element, slide)
            unshown.pop(change.new.location, None)
        elif not (source.lower().startswith("cid:") and _is_id(source, change.new)):
            try:
                element.set("src", change.new.location or change.new.name)
            except ValueError:  # a name that XML cannot hold
                return None
    for note in unshown.values():
        _slide(body, note, text_region)
    data = etree.tostring(root, encoding="utf-8", xml_declaration=False)
    return replace(presentation, data=data, charset="utf-8")


def _body(presentation: Part) -> etree._Element | None:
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


def _normal(source: str) -> str:
    name = unquote(source).lower()
    return bare_id(name.removeprefix("cid:"))


def _is_id(source: str, part: Part) -> bool:
    return _normal(source) == _normal(part.content_id)


def _by_reference(changes: Sequence[Change]) -> dict[str, Change]:
    """Senders mix up ids, locations and names, so any will do. An exact match comes first."""
    exact = [(f"cid:{change.old.content_id}", change) for change in changes]
    exact += [(change.old.location, change) for change in changes]
    exact += [(change.old.name, change) for change in changes]
    loose = [(_normal(reference), change) for reference, change in exact]
    return {reference: change for reference, change in reversed(exact + loose) if reference}


def _text_region(root: etree._Element) -> str | None:
    used = (element.get("region") for element in root.iter("{*}text"))
    declared = (element.get("id", "") for element in root.iter("{*}region"))
    return next(filter(None, used), None) or next(
        (r for r in declared if "text" in r.lower()), None
    )


def _slide(body: etree._Element, note: Part, region: str | None) -> etree._Element:
    """A slide of its own, at the end for now: phones show only one text on each."""
    namespace = str(body.tag).removesuffix("body")
    slide = etree.SubElement(body, f"{namespace}par", dur=_NOTE_DURATION)
    text = etree.SubElement(slide, f"{namespace}text", src=note.location)
    if region:
        text.set("region", region)
    return slide


def _replace(element: etree._Element, slide: etree._Element) -> None:
    old_slide = next(element.iterancestors("{*}par"), element)
    old_slide.addnext(slide)
    _remove(element)
    if old_slide is not element and old_slide.find("*") is None:
        _remove(old_slide)


def _remove(element: etree._Element) -> None:
    parent = element.getparent()
    if parent is not None:
        parent.remove(element)

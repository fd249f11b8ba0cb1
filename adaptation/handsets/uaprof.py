"""UAProf: the header that names a handset's profile, and the document itself."""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Mapping
from dataclasses import replace
from functools import lru_cache

from adaptation.handsets import decoders
from adaptation.handsets.capabilities import CONTENT_CLASSES, Capabilities
from adaptation.media_types import EXTENSIONS, canonical
from mmscodecs import text
from mmscodecs.lazy import etree
from mmscodecs.mm1.fields import V1_0

_LONGEST_URL = 512
_MOST_TYPES = 300
_SMALLEST_SIZE = 1024  # anything less is a mistake, such as kilobytes with no unit
_URL = re.compile(r"""https?://[^\s",]+""", re.IGNORECASE)
_WAP1_NAMESPACE = re.compile(r"ns\s*=\s*(\d{1,4})")
_SIZE = re.compile(r"(\d{1,3}(?:[, ]\d{3}){1,2}|\d{1,10})\s*(?:([km])i?)?(?:b|bytes)?")
_UNITS = {None: 1, "k": 1024, "m": 1024 * 1024}
_RESOLUTION = re.compile(r"([1-9]\d{1,4})\s*[x*×]\s*([1-9]\d{1,4})")
_TYPE = re.compile(r"(?<![^\s,])[\w*.+-]{1,20}/[\w*.+-]{1,80}")
_VERSION = re.compile(r"(?<![\d.])1\.([0-3])(?!\d)")
_COMMENT = re.compile(r"<!--.*?(?:-->|\Z)", re.DOTALL)
_CLASSES = {  # the poorest first
    "tx": "text",
    "ib": "image-basic",
    "ir": "image-rich",
    "cb": "content-basic",
    "vb": "video-basic",
    "vr": "video-rich",
    "mp": "megapixel",
    "cr": "content-rich",
}
_OF_CODECS = re.compile(r"accept(?:-subset)?$|encoder$|codecsfordecoding$")
_OF_PLATFORM = ("osname", "osvendor", "osversion", "browsername", "browserversion", "model")
_FIRST_MARKUP = re.compile(r"<(?:!DOCTYPE|[A-Za-z])")


def wap1_prefix(headers: Mapping[str, str]) -> str:
    """What a WAP 1 gateway puts before the names of the profile headers."""
    namespace = _WAP1_NAMESPACE.search(headers.get("opt", ""))
    return f"{namespace[1]}-" if namespace else ""


def profile_header(headers: Mapping[str, str]) -> str:
    """`headers` must ignore case."""
    usual = headers.get("x-wap-profile") or headers.get("profile")
    return usual or headers.get(f"{wap1_prefix(headers)}profile", "")


def profile_url(headers: Mapping[str, str]) -> str:
    """The first URL in the request's profile header, or ""."""
    header = profile_header(headers)
    return (_kept_url if len(header) <= _LONGEST_URL else _first_url)(header)


def _first_url(header: str) -> str:
    found = _URL.search(header)
    return found[0] if found and len(found[0]) <= _LONGEST_URL else ""


_kept_url = lru_cache(maxsize=1024)(_first_url)


def parse(data: bytes, default: Capabilities, *, is_diff: bool = False) -> Capabilities:
    """A missing or unreadable property comes from the richest class listed, or else `default`."""
    values = _properties(data)
    classes = [CONTENT_CLASSES[_CLASSES[c]] for c in _CLASSES if c in values["mmscontentclass"]]
    size, sides = _size(values["mmsmaxmessagesize"]), _sides(values["mmsmaximageresolution"])
    spellings = [name for value in values["mmsccppaccept"] for name in _TYPE.findall(value)]
    del spellings[_MOST_TYPES:]
    types = frozenset(map(canonical, spellings))
    stated = {"size": size, "sides": sides, "types": types}
    assumed = frozenset(name for name, value in stated.items() if not value)
    if is_diff:
        assumed &= default.assumed
    else:
        if classes:
            default, assumed = classes[-1], frozenset()
        if types:
            types |= _implied(types, classes or ([CONTENT_CLASSES["image-basic"]] if sides else []))
        default = _with_hardware(default, values)
    long_side, short_side = sides or (default.max_long_side, default.max_short_side)
    minors = [int(minor) for value in values["mmsversion"] for minor in _VERSION.findall(value)]
    return replace(
        default,
        max_size=size or default.max_size,
        max_long_side=long_side,
        max_short_side=short_side,
        types=types or default.types,
        spellings=frozenset(spellings) or default.spellings,
        unshown=None if types else default.unshown,
        mms_version=V1_0 + max(minors) if minors else default.mms_version,
        assumed=assumed,
    )


def _implied(types: frozenset[str], classes: list[Capabilities]) -> set[str]:
    """What the content classes require of pictures or of video, if the profile lists none."""
    missing = []
    if types.isdisjoint({*EXTENSIONS, "image/*", "*/*"}):
        missing.append("image/")
    if not any(name.startswith(("video/", "*/")) for name in types):
        missing.append("video/")
    return {name for each in classes for name in each.types if name.startswith(tuple(missing))}


def _with_hardware(phone: Capabilities, values: Mapping[str, list[str]]) -> Capabilities:
    screen = _sides(values["screensize"])
    android = any("android" in value for name in _OF_PLATFORM for value in values[name])
    said = [value for name in values if _OF_CODECS.search(name) for value in values[name]]
    return replace(phone, screen=screen, decoders=decoders.read(said, screen, android))


def _properties(data: bytes) -> defaultdict[str, list[str]]:
    """The properties by local name, all in lower case: makers use 18 namespaces."""
    root = _root(data)
    values: defaultdict[str, list[str]] = defaultdict(list)
    is_rdf = False
    for element in root.iter(etree.Element):
        name = _local_name(element)
        is_rdf = is_rdf or name == "rdf"
        if (
            name.startswith("mms")
            or name in (*_OF_PLATFORM, "screensize")
            or _OF_CODECS.search(name)
        ):
            items = [child.text for child in element.iter(etree.Element)]
            values[name] += [item.strip().lower() for item in items if item]
    if not is_rdf and not any(name.startswith("mms") for name in values):
        raise ValueError(f"not a UAProf profile: it is <{_local_name(root)[:40]}>, not RDF")
    return values


def _root(data: bytes) -> etree._Element:
    # The values are ASCII, so the declared encoding matters less than junk ahead of it does.
    # Such junk also lies between the opening comments of profiles copied from a browser.
    document = _COMMENT.sub("", text.decode(data, "utf-16" if b"\0" in data[:4] else ""))
    start = _FIRST_MARKUP.search(document)
    if start is None:
        raise ValueError("not a UAProf profile: it holds no XML")
    parser = etree.XMLParser(recover=True, resolve_entities="internal", no_network=True)
    try:
        root: etree._Element | None = etree.fromstring(document[start.start() :].encode(), parser)
    except etree.XMLSyntaxError as error:
        raise ValueError(f"not a UAProf profile: {error}") from None
    if root is None:
        raise ValueError("not a UAProf profile: its XML is beyond repair")
    return root


def _local_name(element: etree._Element) -> str:
    return str(element.tag).rpartition("}")[2].rpartition(":")[2].lower()


def _size(values: Iterable[str]) -> int | None:
    for value in values:
        if found := _SIZE.fullmatch(value):
            size = int(re.sub("[, ]", "", found[1])) * _UNITS[found[2]]
            if size >= _SMALLEST_SIZE:
                return size
    return None


def _sides(values: Iterable[str]) -> tuple[int, int] | None:
    """Of the largest resolution listed, the long side and the short one."""
    listed = [(int(found[1]), int(found[2])) for found in map(_RESOLUTION.match, values) if found]
    return max(((max(sides), min(sides)) for sides in listed), default=None)

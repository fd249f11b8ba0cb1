"""Choosing among alternatives. Only another rendering of the same body is dropped."""

import binascii
import re
from collections.abc import Iterator
from contextlib import suppress
from urllib.parse import unquote_to_bytes

from mmscodecs.message import PLAIN_TEXT, Part
from mmscodecs.mime.encodings import from_base64

_HTML = "text/html"
_RENDERINGS = (
    *(PLAIN_TEXT, _HTML, "text/x-amp-html", "text/watch-html", "text/enriched", "text/richtext"),
    *("text/markdown", "text/rtf", "application/rtf", "application/xhtml+xml"),
)
"""The forms in which mail programs write a body, the most useful to a handset first."""
_EMBEDDED = re.compile(
    rb"""src\s{0,9}=\s{0,9}["']?\s{0,9}data:(image/[\w.+-]{1,40})(?:;[^;,]{1,60}){0,3};base64,"""
    rb"""([^"'>]*)""",
    re.IGNORECASE,
)
_APOLOGY = re.compile(rb"(?:view|read|display|support|enable|capable|requires?)\b", re.IGNORECASE)
_LONGEST_APOLOGY = 300


def merge(alternatives: list[list[Part]]) -> list[Part]:
    """The plainest rendering, and whatever else any alternative carries."""
    filled = [parts for parts in alternatives if any(p.name or p.data.strip() for p in parts)]
    if not filled:
        return []
    best = min(filled, key=_rank)
    kept, seen = list(best), {(part.data, part.name) for part in best}
    body = _body(best)
    has_body = bool(body) and not _is_apology(body[0])
    for parts in filled:
        if parts is not best:
            # A second plain text is no other rendering. It may be another language, or a file.
            rendering = _body(parts) if has_body else []
            repeated = {id(part) for part in rendering if part.content_type != PLAIN_TEXT}
            others = [part for part in parts if id(part) not in repeated]
            pages = (p for p in parts if id(p) in repeated and p.content_type == _HTML)
            others += [picture for page in pages for picture in embedded_pictures(page.data)]
            kept += [part for part in others if (part.data, part.name) not in seen]
            seen.update((part.data, part.name) for part in others)
    return kept


def embedded_pictures(page: bytes) -> Iterator[Part]:
    """The pictures that HTML holds as data: URLs."""
    for found in _EMBEDDED.finditer(page):
        with suppress(binascii.Error):
            yield Part(found[1].decode().lower(), from_base64(unquote_to_bytes(found[2])))


def _body(parts: list[Part]) -> list[Part]:
    """Those that render the body. Apple Mail cuts its HTML in pieces, around the attachments."""
    found = [p for p in parts if p.content_type in _RENDERINGS and not p.name and p.data.strip()]
    found = [part for part in found if part.content_type == _HTML] or found
    found = [part for part in found if part.content_type == found[0].content_type]
    return found[:1] if found and found[0].content_type == PLAIN_TEXT else found


def _rank(parts: list[Part]) -> int:
    body = _body(parts)
    return _RENDERINGS.index(body[0].content_type) if body else len(_RENDERINGS)


def _is_apology(part: Part) -> bool:
    """Whether it only says something like "View this mail in a program that shows HTML"."""
    short = part.content_type == PLAIN_TEXT and len(part.data) < _LONGEST_APOLOGY
    return short and b"html" in part.data.lower() and _APOLOGY.search(part.data) is not None

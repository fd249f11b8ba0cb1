"""A mail's body as the parts of a message."""

import mimetypes
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace

from mmscodecs import mime, text
from mmscodecs.mail import html
from mmscodecs.message import PLAIN_TEXT, Limits, Part

_SIGNATURES = {f"application/{kind}-signature" for kind in ("pgp", "pkcs7", "x-pkcs7")}
_WORD = re.compile(r"\w+")
_SOFT_BREAK = re.compile(r"(?<!^--) \r?\n(?=[^>\r\n])", re.MULTILINE)
_TYPES = mimetypes.MimeTypes()


def parts_of(mail: mime.Entity, limits: Limits) -> tuple[Part, ...]:
    found = [_as_utf8(part) for part in mime.leaves([mail], limits)]
    plain = " ".join(part.data.decode() for part in found if part.content_type == PLAIN_TEXT)
    words = set(_WORD.findall(plain))
    parts = [new for part in found for new in _for_handset(part, words)]
    limits.check_parts(len(parts))
    limits.check_size(sum(len(part.data) for part in parts))
    return tuple(_labelled(parts))


def _as_utf8(part: Part) -> Part:
    if part.content_type != PLAIN_TEXT:
        return part
    content = text.decode(part.data, part.charset)
    options = {name: value.lower() for name, value in part.parameters}
    if options.get("format") == "flowed":
        content = _SOFT_BREAK.sub("" if options.get("delsp") == "yes" else " ", content)
    return _with_text(part, content if part.name else content.strip())


def _with_text(part: Part, content: str) -> Part:
    data = content.encode()
    return replace(part, content_type=PLAIN_TEXT, data=data, charset="utf-8", parameters=())


def _for_handset(part: Part, plain_words: set[str]) -> Iterator[Part]:
    if part.content_type == "text/html" and not part.name:  # one with a name is an attachment
        content, pictures = html.read(part)
        # Carriers wrap a message in HTML that only repeats its text.
        if content and not (plain_words and plain_words.issuperset(_WORD.findall(content))):
            yield _with_text(part, content)
        yield from pictures
    elif part.content_type not in _SIGNATURES and (part.data or part.name):
        yield part


def _labelled(parts: Sequence[Part]) -> Iterator[Part]:
    """Handsets save parts under their locations, and mail seldom gives any."""
    taken = {part.location for part in parts}
    for index, part in enumerate(parts, start=1):
        location = part.location
        if not location:
            extension = _TYPES.guess_extension(part.content_type) or ""
            location = part.name or f"part{index}{extension}"
            while location in taken:
                location = f"{index}-{location}"
            taken.add(location)
        yield replace(part, location=location, content_id=part.content_id or f"mail-part{index}")

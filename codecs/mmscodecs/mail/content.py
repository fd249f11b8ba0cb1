"""A mail's body as the parts of a message."""

import binascii
import mimetypes
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cache

from mmscodecs import text
from mmscodecs.mail import html
from mmscodecs.message import PLAIN_TEXT, UNKNOWN_TYPE, Limits, Part
from mmscodecs.mime import encodings

_WORD = re.compile(r"\w+|[^\0-\x7f\s]")
_SOFT_BREAK = re.compile(r"(?<!^--) \r?\n(?=[^>\r\n])", re.MULTILINE)
_LONGEST_NAME = 255


@cache
def _types() -> mimetypes.MimeTypes:
    return mimetypes.MimeTypes()


def readable(parts: Sequence[Part], limits: Limits) -> list[Part]:
    """The parts as a handset can show them: HTML and flowed text become plain text."""
    found = [_as_utf8(new) for part in parts for new in _with_files_taken_out(part, limits)]
    words = words_in(found) if any(part.content_type == "text/html" for part in found) else set()
    return [new for part in found for new in _for_handset(part, words)]


def words_in(parts: Sequence[Part]) -> set[str]:
    """Every word of the body's plain text. An emoji is a word."""
    texts = (p for p in parts if p.content_type == PLAIN_TEXT)
    return {word for p in texts for word in _WORD.findall(text.decode(p.data, p.charset))}


def file_part(name: str, data: bytes) -> Part:
    """A file from a wrapper that gives no type. Its name has to do."""
    name = text.one_line(name)[-_LONGEST_NAME:] or "attachment"
    kind = _types().types_map[True].get("." + name.rpartition(".")[2].lower(), UNKNOWN_TYPE)
    return Part(kind, data, name=name)


def _with_files_taken_out(part: Part, limits: Limits) -> list[Part]:
    """Scripts still attach a file by piping it through uuencode into the body."""
    if part.content_type != PLAIN_TEXT or part.name or b"begin " not in part.data:
        return [part]
    files: list[Part] = []

    def take(found: re.Match[bytes]) -> bytes:
        try:
            data = encodings.from_uuencode(found[2])
        except binascii.Error:
            return found[0]
        files.append(file_part(text.decode(found[1], part.charset).strip(), data))
        return b""

    rest = encodings.UUENCODED.sub(take, part.data, count=limits.parts)
    return [replace(part, data=rest), *files]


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
    elif part.data or part.name:
        yield part


def labelled(parts: Sequence[Part]) -> Iterator[Part]:
    """Handsets save parts under their locations, and mail seldom gives any."""
    taken = {part.location for part in parts}
    for index, part in enumerate(parts, start=1):
        location = part.location
        if not location:
            extension = _types().guess_extension(part.content_type) or ""
            location = part.name or f"part{index}{extension}"
            while location in taken:
                location = f"{index}-{location}"
            taken.add(location)
        yield replace(part, location=location, content_id=part.content_id or f"mail-part{index}")

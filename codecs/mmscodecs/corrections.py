"""The corrections to a message's text that hold for every recipient, made once, at intake.

Only what is certain is done. Text whose character set would have to be guessed keeps its bytes, for
a recipient who may know better.
"""

import re
from contextlib import suppress
from dataclasses import replace

from mmscodecs import text
from mmscodecs.message import PLAIN_TEXT, SMIL, Message, Part

_UTF8 = "utf-8"
_OWN_LABEL = re.compile(rb"""(?:charset|encoding)\s?=\s?["']?(?!["']|utf-8)""", re.IGNORECASE)


def corrected(message: Message) -> tuple[Part, ...]:
    """The message's parts, with text in UTF-8 and labelled so."""
    return with_text_corrected(message.parts, message.adaptation_allowed and not message.drm)


def labelled(message: Message) -> tuple[Part, ...]:
    """The parts with missing labels supplied. Version 0.1.0 stored them as they came."""
    return with_text_corrected(message.parts, may_convert=False)


def with_text_corrected(parts: tuple[Part, ...], may_convert: bool) -> tuple[Part, ...]:
    """Without `may_convert`, a missing label is supplied and no byte changes."""
    return tuple([_corrected(part, may_convert) for part in parts])


def _corrected(part: Part, may_convert: bool) -> Part:
    kind, data = part.content_type, part.data
    if kind == SMIL:
        return _presentation(part) if may_convert else part
    if not kind.startswith("text/") or (part.charset == _UTF8 and data.isascii()):
        return part
    # A vCard or a page may name its character set inside, which converting would make untrue.
    if kind != PLAIN_TEXT and (_OWN_LABEL.search(data) or (data.isascii() and not part.charset)):
        return part
    content = text.decode_surely(data, part.charset)
    if content is None or "\0" in content.rstrip("\0"):  # the latter is no text, whatever its label
        return part
    converted = content.encode()
    if converted == data.removeprefix(b"\xef\xbb\xbf"):
        return part if part.charset == _UTF8 else replace(part, charset=_UTF8)
    return replace(part, data=converted, charset=_UTF8) if may_convert else part


def _presentation(part: Part) -> Part:
    if part.data.isascii() and b"\0" not in part.data:
        return part
    with suppress(UnicodeError):
        if "\0" not in part.data.decode():
            return part if part.charset == _UTF8 else replace(part, charset=_UTF8)
    with suppress(ValueError):
        return replace(part, data=text.xml_as_utf8(part.data, part.charset), charset=_UTF8)
    return part

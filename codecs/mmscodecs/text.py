"""Bytes as text, and text that is safe to put in a header."""

import codecs
import re
from contextlib import suppress

from mmscodecs import charsets
from mmscodecs.charsets import BY_MIB, MIB, codec_for, mib_for

__all__ = [
    "BY_MIB",
    "MIB",
    "codec_for",
    "decode",
    "decode_surely",
    "marked_codec",
    "mib_for",
    "one_line",
    "xml_as_utf8",
]

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32-le"),
    (codecs.BOM_UTF32_BE, "utf-32-be"),
    (codecs.BOM_UTF8, "utf-8"),
    (codecs.BOM_UTF16_LE, "utf-16-le"),
    (codecs.BOM_UTF16_BE, "utf-16-be"),
)
_JIS_ESCAPE = b"\x1b$B"
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028\u2029\ud800-\udfff\ufffe\uffff]+")
_SURROGATES = re.compile("[\ud800-\udfff]")


def marked_codec(data: bytes) -> str | None:
    """The codec that a byte-order mark calls for."""
    return next((codec for mark, codec in _MARKS if data.startswith(mark)), None)


def decode(data: bytes, charset: str = "") -> str:
    """Read text by its mark, or else its label, or else as UTF-8, or else as Windows-1252."""
    if codec := _stated_codec(data, charset):
        return _read(data, codec)
    try:
        return data.decode()
    except UnicodeError:
        return _read(data, "cp1252")


def decode_surely(data: bytes, charset: str = "") -> str | None:
    """As `decode`, but None where that would guess, or lose a character."""
    codec = _stated_codec(data, charset)
    if codec is None and charset and not codec_for(charset):
        return None
    with suppress(UnicodeError):
        return _read_whole(data, codec or "utf-8")
    return None


def _stated_codec(data: bytes, charset: str) -> str | None:
    labelled = None if charset.lower() in charsets.ASCII else codec_for(charset)
    codec = marked_codec(data) or labelled
    return codec or ("iso2022_jp_ext" if _JIS_ESCAPE in data and data.isascii() else None)


def _read(data: bytes, codec: str) -> str:
    text = charsets.read(data, codec)
    return text if text.isascii() else _SURROGATES.sub("\ufffd", text).removeprefix("\ufeff")


def _read_whole(data: bytes, codec: str) -> str:
    """Raises UnicodeError if any character cannot be read."""
    if codec == "utf-8":
        return data.decode().removeprefix("\ufeff")
    text = _read(data, codec)
    if charsets.UNREADABLE in text:
        raise UnicodeError(codec)
    return text


def one_line(text: str) -> str:
    """Text with no line break or control character, so that it cannot end the field it is in."""
    return text if text.isprintable() else _UNPRINTABLE.sub(" ", text).strip()


_XML_DECLARATION = re.compile(r"\s*<\?xml\s[^>]{0,200}\?>")
_XML_ENCODING = re.compile(rb"""\s*<\?xml\s[^>]{0,100}?encoding\s*=\s*["']([\w.:-]{1,40})""")


def xml_as_utf8(data: bytes, charset: str = "") -> bytes:
    """An XML document in UTF-8, less its declaration. Raises ValueError if no label fits it.

    Senders hard-code the declaration, the MIME label or both, so bytes that are valid UTF-8 are
    taken as that: other encodings almost never are.
    """
    declared = _XML_ENCODING.match(data)
    labels = [label for label in (declared and declared[1].decode(), charset) if label]
    unmarked_utf16 = {b"<\x00": "utf-16-le", b"\x00<": "utf-16-be"}.get(data[:2])
    certain = marked_codec(data) or unmarked_utf16
    labelled = [codec_for(label) for label in labels]
    escaped = b"\x1b" in data  # ISO-2022 is the exception: seven bits, with escapes that XML bars
    for codec in [certain] if certain else labelled if escaped and labels else ["utf-8", *labelled]:
        try:
            text = _read_whole(data, codec or "utf-8")
            declaration = _XML_DECLARATION.match(text)
            return text[declaration.end() if declaration else 0 :].lstrip().encode()
        except UnicodeError:
            continue
    raise ValueError(f"its bytes are not {' or '.join(labels) or 'UTF-8'}; declare its encoding")

"""Outlook's winmail.dat (MS-OXTNEF): a body, and the files that were attached to it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

from mmscodecs import text
from mmscodecs.mail.content import file_part
from mmscodecs.message import PLAIN_TEXT, Budget, Part
from mmscodecs.mime import damaged
from mmscodecs.wsp import Reader

TYPE = "application/ms-tnef"
RTF = "application/rtf"
SIGNATURE = b"\x78\x9f\x3e\x22"
# Attributes of the stream
_NEW_FILE, _FILE_NAME, _FILE_DATA, _FILE_PROPERTIES = 0x9002, 0x8010, 0x800F, 0x9005
_BODY, _PROPERTIES, _CODE_PAGE = 0x800C, 0x9003, 0x9007
# MAPI properties, and their types
_TEXT, _RTF, _HTML, _HTML_CODE_PAGE = 0x1000, 0x1009, 0x1013, 0x3FDE
_OBJECT, _LONG_NAME = 0x3701, 0x3707
_FIRST_NAMED = 0x8000
_EMBEDDED, _UNICODE, _SEVERAL = 0x0D, 0x1F, 0x1000
_VARIABLE = (_EMBEDDED, 0x1E, _UNICODE, 0x102)
_SIZES = {1: 4, 2: 4, 3: 4, 4: 4, 5: 8, 6: 8, 7: 8, 0x0A: 4, 0x0B: 4, 0x14: 8, 0x40: 8, 0x48: 16}
_GUID = 16
_SHORTEST_ATTRIBUTE = 11
_CODE_PAGES = {
    65001: "utf-8",
    20127: "us-ascii",
    20866: "koi8-r",
    50220: "iso-2022-jp",
    51932: "euc-jp",
}
_ISO_8859 = 28590


@dataclass
class _File:
    name: str = ""
    data: bytes = b""


def read(data: bytes, budget: Budget) -> list[Part]:
    """Each rendering of the body, with no name, then the files. RTF is noted but left empty."""
    bodies: list[Part] = []
    files: list[_File] = []
    charset = ""
    for attribute, value in _attributes(data):
        if attribute == _CODE_PAGE:
            charset = _charset(value)
        elif attribute == _BODY:
            bodies = [Part(PLAIN_TEXT, value.rstrip(b"\0"), charset=charset)]
        elif attribute == _PROPERTIES:
            budget.spend(1)
            bodies += _bodies(value, charset)
        elif attribute == _NEW_FILE:
            budget.spend(1)
            files.append(_File())
        elif files:
            _describe(files[-1], attribute, value, charset)
    return bodies + [file_part(file.name, file.data) for file in files]


def _describe(file: _File, attribute: int, value: bytes, charset: str) -> None:
    if attribute == _FILE_NAME:
        file.name = text.decode(value, charset).rstrip("\0")
    elif attribute == _FILE_DATA:
        file.data = value
    elif attribute == _FILE_PROPERTIES:
        for name, kind, found in _properties(value):
            if name == _LONG_NAME:
                file.name = _string(kind, found, charset) or file.name
            elif name == _OBJECT:
                file.data = found[_GUID:] if kind == _EMBEDDED else found


def _bodies(data: bytes, charset: str) -> list[Part]:
    found = {name: (kind, value) for name, kind, value in _properties(data)}
    bodies = []
    if _TEXT in found:
        bodies.append(Part(PLAIN_TEXT, _string(*found[_TEXT], charset).encode(), charset="utf-8"))
    if _HTML in found:
        kind, value = found[_HTML]
        own = _charset(found[_HTML_CODE_PAGE][1]) if _HTML_CODE_PAGE in found else charset
        page = Part("text/html", value, charset=own)
        bodies.append(replace(page, charset="utf-16le") if kind == _UNICODE else page)
    return [*bodies, Part(RTF, b"")] if _RTF in found else bodies


def _attributes(data: bytes) -> Iterator[tuple[int, bytes]]:
    if not data.startswith(SIGNATURE):
        raise damaged("it is not TNEF")
    reader = Reader(data, len(SIGNATURE) + 2)
    while reader.end - reader.at >= _SHORTEST_ATTRIBUTE:
        reader.byte()  # whether it is the message's or a file's, which its number also tells
        attribute = _number(reader, 4) & 0xFFFF
        yield attribute, reader.section(_number(reader, 4)).rest()
        reader.at += 2  # the checksum, which the last one may lack


def _properties(data: bytes) -> Iterator[tuple[int, int, bytes]]:
    """Each value, with its property's number and type."""
    reader = Reader(data)
    for _ in range(_number(reader, 4)):
        kind, name = _number(reader, 2), _number(reader, 2)
        if name >= _FIRST_NAMED:
            reader.section(_GUID)
            _padded(reader, _number(reader, 4) if _number(reader, 4) else 4)
        several, kind = kind & _SEVERAL, kind & ~_SEVERAL
        if kind not in _VARIABLE and kind not in _SIZES:
            raise damaged(f"a TNEF property has the unknown type {kind:#x}")
        for _ in range(_number(reader, 4) if several or kind in _VARIABLE else 1):
            yield name, kind, _padded(reader, _SIZES.get(kind) or _number(reader, 4))


def _padded(reader: Reader, size: int) -> bytes:
    value = reader.section(size).rest()
    reader.section(min(-size % 4, reader.end - reader.at))
    return value


def _number(reader: Reader, size: int) -> int:
    return int.from_bytes(reader.section(size).rest(), "little")


def _string(kind: int, value: bytes, charset: str) -> str:
    return text.decode(value, "utf-16le" if kind == _UNICODE else charset).rstrip("\0")


def _charset(value: bytes) -> str:
    page = int.from_bytes(value[:4], "little")
    is_iso = _ISO_8859 < page <= _ISO_8859 + 16
    return _CODE_PAGES.get(page) or (f"iso-8859-{page - _ISO_8859}" if is_iso else f"cp{page}")

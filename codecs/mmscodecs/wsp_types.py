"""WSP's Content-Type value: a media type and its parameters."""

import re
from contextlib import suppress
from functools import lru_cache
from typing import NamedTuple

from mmscodecs import wsp
from mmscodecs.errors import Refusal
from mmscodecs.message import UNKNOWN_TYPE
from mmscodecs.text import mib_for, one_line

MULTIPART = "application/vnd.wap.multipart."
ANY_MULTIPART = (MULTIPART, "multipart/")
MIXED = "application/vnd.wap.multipart.mixed"
RELATED = "application/vnd.wap.multipart.related"
ALTERNATIVE = "application/vnd.wap.multipart.alternative"
MMS_MESSAGE = "application/vnd.wap.mms-message"

TYPES = {
    0x00: "*/*",
    0x01: "text/*",
    0x02: "text/html",
    0x03: "text/plain",
    0x06: "text/x-vcalendar",
    0x07: "text/x-vcard",
    0x08: "text/vnd.wap.wml",
    0x0C: "multipart/mixed",
    0x0F: "multipart/alternative",
    0x1C: "image/*",
    0x1D: "image/gif",
    0x1E: "image/jpeg",
    0x1F: "image/tiff",
    0x20: "image/png",
    0x21: "image/vnd.wap.wbmp",
    0x22: "application/vnd.wap.multipart.*",
    0x23: MIXED,
    0x26: ALTERNATIVE,
    0x27: "application/xml",
    0x28: "text/xml",
    0x2E: "application/vnd.wap.sic",
    0x30: "application/vnd.wap.slc",
    0x33: RELATED,
    0x3B: "application/xhtml+xml",
    0x3D: "text/css",
    0x3E: MMS_MESSAGE,
    0x47: "application/vnd.oma.dd+xml",
    0x48: "application/vnd.oma.drm.message",
    0x49: "application/vnd.oma.drm.content",
    0x4A: "application/vnd.oma.drm.rights+xml",
    0x4B: "application/vnd.oma.drm.rights+wbxml",
}
# Later tokens are unknown to the oldest handsets, which can all read the name.
_TOKENS = {name: token for token, name in TYPES.items() if token <= 0x33}
_TEXT_PARAMETERS = {
    0x85: "name",
    0x86: "filename",
    0x8A: "start",
    0x97: "name",
    0x98: "filename",
    0x99: "start",
}
_TOKEN = r"[\w!#$&^*.+-]{1,127}"
_MEDIA_TYPE = re.compile(f"{_TOKEN}/{_TOKEN}", re.ASCII)
_PARAMETER_NAME = re.compile(r"[\w!#$&^.+-]{1,127}", re.ASCII)  # MIME gives `*` a meaning
_MOST_PARAMETERS = 32
_LONGEST_KEPT = 128


class ContentType(NamedTuple):
    name: str
    parameters: dict[str, str]


def clean_type(written: str) -> str:
    """A media type that is safe in any header."""
    found = _MEDIA_TYPE.match(written.strip())
    return found[0].lower() if found else UNKNOWN_TYPE


def other_parameters(parameters: dict[str, str]) -> tuple[tuple[str, str], ...]:
    """Those that have no field of their own in a part, as many as can be read beside the rest."""
    others = tuple(
        (name, value)
        for name, value in parameters.items()
        if name not in ("name", "filename", "charset") and value and _PARAMETER_NAME.fullmatch(name)
    )
    return others[: _MOST_PARAMETERS - 2]


def read(reader: wsp.Reader) -> ContentType:
    """The result may be shared, so its parameters must not be changed."""
    if reader.peek() > 0x1F:
        return ContentType(_read_name(reader), {})
    value = reader.sized().rest()
    return (_read_kept if len(value) <= _LONGEST_KEPT else _read_sized)(value)


def _read_sized(value: bytes) -> ContentType:
    reader = wsp.Reader(value)
    return ContentType(_read_name(reader), read_parameters(reader))


_read_kept = lru_cache(256)(_read_sized)  # a make of phone gives every message the same one


def _read_name(reader: wsp.Reader) -> str:
    if 0x20 <= reader.peek() < 0x80:
        return clean_type(reader.quoted())
    return TYPES.get(reader.integer(), UNKNOWN_TYPE)


def read_parameters(reader: wsp.Reader) -> dict[str, str]:
    """Those before the first broken one, if any: the length of the whole value is known."""
    parameters: dict[str, str] = {}
    with suppress(Refusal):
        _read_parameters_into(parameters, reader)
    return parameters


def _read_parameters_into(parameters: dict[str, str], reader: wsp.Reader) -> None:
    for _ in range(_MOST_PARAMETERS):
        if not reader:
            break
        if 0x20 <= reader.peek() < 0x80:
            name = reader.text().lower()
            if name == "charset":
                parameters[name] = reader.charset()
            elif 0 < reader.peek() <= 0x1F or reader.peek() >= 0x80:
                parameters[name] = str(reader.integer())
            else:
                parameters[name] = reader.quoted()
            continue
        token = reader.byte()
        if token == 0x81:
            parameters["charset"] = reader.charset()
        elif token in (0x83, 0x89):
            parameters["type"] = _read_name(reader)
        elif token in _TEXT_PARAMETERS:
            parameters[_TEXT_PARAMETERS[token]] = reader.quoted()
        else:
            reader.skip()


def write(content_type: ContentType) -> bytes:
    """Parameters that have a token go first: Android drops all that follow one with none."""
    name = _write_name(clean_type(content_type.name))
    if not content_type.parameters:
        return name
    parameters = [_write_parameter(*pair) for pair in content_type.parameters.items()]
    parameters.sort(key=lambda written: written[0] < 0x80)
    return wsp.sized(name + b"".join(parameters))


def _write_name(name: str) -> bytes:
    return wsp.integer(_TOKENS[name]) if name in _TOKENS else wsp.text(name)


def _write_parameter(name: str, value: str) -> bytes:
    if name == "charset" and (number := mib_for(value)):
        return b"\x81" + wsp.integer(number)
    if name == "name":
        return b"\x85" + _write_value(value)
    if name == "type":
        return b"\x89" + _write_name(value)
    if name == "start":
        return b"\x8a" + wsp.text(value)
    return wsp.text(name) + _write_value(value)


def _write_value(value: str) -> bytes:
    """Readers drop an opening quotation mark, so a value that starts with one needs another."""
    return wsp.quoted(value) if one_line(value).startswith('"') else wsp.text(value)

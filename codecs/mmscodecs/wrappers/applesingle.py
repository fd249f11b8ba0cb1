"""AppleSingle (RFC 1740): a Macintosh file with its forks in one piece."""

import struct

from mmscodecs.mail.content import file_part
from mmscodecs.message import Part
from mmscodecs.mime import damaged

_SIGNATURE = b"\0\x05\x16\0"
_ENTRY = struct.Struct(">III")
_ENTRIES_AT = 26
_DATA_FORK = 1


def read(part: Part) -> Part:
    """The file's data fork."""
    data = part.data
    count = int.from_bytes(data[_ENTRIES_AT - 2 : _ENTRIES_AT])
    table = data[_ENTRIES_AT : _ENTRIES_AT + count * _ENTRY.size]
    if data.startswith(_SIGNATURE) and len(table) == count * _ENTRY.size:
        for kind, at, size in _ENTRY.iter_unpack(table):
            if kind == _DATA_FORK and at + size <= len(data):
                return file_part(part.name, data[at : at + size])
    raise damaged("the Macintosh file has no data fork")

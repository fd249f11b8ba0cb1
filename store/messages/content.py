"""How a message is kept: its headers as JSON, its parts as a JSON index and then their bytes."""

import json
from collections.abc import Sequence
from dataclasses import fields
from itertools import compress
from operator import attrgetter, ne
from typing import Any

from zlib_ng.zlib_ng import crc32

from mmscodecs.message import Message, Part
from store.database.interface import Damaged

_FORMAT = b"\x01"
_DEFAULTS = {field.name: field.default for field in fields(Message) if field.name != "parts"}
_header_values = attrgetter(*_DEFAULTS)
_dump = json.JSONEncoder(separators=(",", ":")).encode


def pack_headers(message: Message) -> str:
    values = _header_values(message)
    given = map(ne, values, _DEFAULTS.values())
    return _dump(dict(compress(zip(_DEFAULTS, values, strict=True), given)))


def pack_parts(parts: Sequence[Part]) -> bytes:
    index = _dump(
        [
            [len(p.data), p.content_type, p.content_id, p.location, p.name, p.charset, p.parameters]
            for p in parts
        ]
    ).encode()
    pieces = [len(index).to_bytes(4), index, *(part.data for part in parts)]
    checksum = 0
    for piece in pieces:
        checksum = crc32(piece, checksum)
    return b"".join([_FORMAT, checksum.to_bytes(4), *pieces])


def unpack(headers: str, parts: bytes | None = None) -> Message:
    try:
        values = {name: _tuples(value) for name, value in json.loads(headers).items()}
        return Message(parts=() if parts is None else _unpack_parts(parts), **values)
    except (ValueError, TypeError, AttributeError) as error:
        raise Damaged(f"a stored message is damaged: {error}") from error


def _unpack_parts(packed: bytes) -> tuple[Part, ...]:
    if packed[:1] != _FORMAT or crc32(memoryview(packed)[5:]) != int.from_bytes(packed[1:5]):
        raise ValueError("its checksum is wrong")
    at = 9 + int.from_bytes(packed[5:9])
    parts = []
    for size, content_type, *labels in json.loads(packed[9:at]):
        parts.append(Part(content_type, packed[at : at + size], *map(_tuples, labels)))
        at += size
    return tuple(parts)


def _tuples(value: Any) -> Any:
    return tuple(map(_tuples, value)) if type(value) is list else value

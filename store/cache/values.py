"""Values as a shared cache holds them: a format byte, a checksum, and the bytes.

The checksum covers the family and the name, so a value under the wrong key is a bad value.
"""

import zlib

from mmscodecs.message import Message
from store.database.interface import Damaged
from store.messages.content import pack_headers, pack_parts, unpack

_FORMAT = b"\x01"
_FRONT = 5


def _front(family: str, name: str, data: bytes | memoryview) -> bytes:
    return _FORMAT + zlib.crc32(data, zlib.crc32(f"{family}\0{name}\0".encode())).to_bytes(4)


def seal(family: str, name: str, data: bytes) -> bytes:
    return _front(family, name, data) + data


def unseal(family: str, name: str, value: bytes) -> bytes:
    if value[:_FRONT] != _front(family, name, memoryview(value)[_FRONT:]):
        raise Damaged("a value's checksum is wrong")
    return value[_FRONT:]


def pack_parent(message: Message) -> bytes:
    return b"\n".join([pack_headers(message).encode(), pack_parts(message.parts)])


def unpack_parent(data: bytes) -> Message:
    headers, _, parts = data.partition(b"\n")
    return unpack(headers.decode(errors="replace"), parts)

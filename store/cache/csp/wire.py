"""CSP as bytes. It does no I/O."""

import struct
from enum import IntEnum

LONG = struct.Struct(">i")
LONGEST = 2**31 - 1
LARGEST_PDU = 32 * 1024 * 1024
LONGEST_NAME = 4096
END = b"\xff"
_VERSION = b"\x00\x01\x00\x00"
GREETING = b"CSP\x00" + _VERSION + END
GREETINGS = (GREETING, b"CSP" + _VERSION + END, b"CSP\x00\x80" + _VERSION + END)
"""The protocol leaves open whether `CSP` ends in a zero, and whether the version has a tag."""

_LONG_TAG, _BYTES_TAG = 128, 129
_TAGGED = struct.Struct(">Bi")
_MOST_VALUES = 6

Value = int | bytes


class Command(IntEnum):
    CLOSE = 64
    PUT = 65
    GET = 66
    REMOVE = 67
    REPLACE = 68
    SET_URL = 69
    CHECK = 70
    GET_INFO = 71


class Status(IntEnum):
    OK = 0
    INVALID_PROTOCOL = 1
    CACHE_IS_FULL = 2
    ALREADY_IN_CACHE = 3
    NOT_FOUND = 4
    MALFORMED_REQ = 5
    INTERNAL_ERROR = 6
    ALREADY_EXPIRED = 7


WELCOME = bytes([Status.OK]) + END
REFUSAL = bytes([Status.INVALID_PROTOCOL]) + END


class Malformed(ValueError):
    """Not a PDU, or not one that makes sense here."""


def encode(code: int, *values: Value) -> bytes:
    """A PDU, with its length in front."""
    pieces = [bytes([code])]
    for value in values:
        if isinstance(value, int):
            pieces.append(_TAGGED.pack(_LONG_TAG, value))
        else:
            pieces += (_TAGGED.pack(_BYTES_TAG, len(value)), value)
    pieces.append(END)
    return b"".join([LONG.pack(sum(map(len, pieces))), *pieces])


def pdu_length(prefix: bytes) -> int:
    length = int.from_bytes(prefix)
    if length > LARGEST_PDU:
        raise Malformed(f"a PDU of {length} bytes is over the limit of {LARGEST_PDU}")
    return length


def decode(pdu: bytes) -> tuple[int, list[Value]]:
    """The code and values of a PDU whose length has been taken off."""
    at, end = 1, len(pdu) - 1
    if end < at or not pdu.endswith(END):
        raise Malformed("a PDU needs a code, and FF at its end")
    values: list[Value] = []
    while at < end:
        if len(values) == _MOST_VALUES or at + _TAGGED.size > end:
            raise Malformed(f"stray bytes at offset {at}")
        tag, number = _TAGGED.unpack_from(pdu, at)
        at += _TAGGED.size
        if tag == _LONG_TAG:
            values.append(number)
        elif tag == _BYTES_TAG and 0 <= number <= end - at:
            values.append(pdu[at : at + number])
            at += number
        else:
            raise Malformed(f"a bad tag or length before offset {at}")
    return pdu[0], values

"""What passes through a worker's pipes: two lengths, a JSON object, then bytes."""

import json
import struct
from collections.abc import Sequence
from io import BytesIO
from typing import Any

Fields = dict[str, Any]
LENGTHS = struct.Struct(">II")


def pack(fields: Fields, data: bytes = b"") -> bytes:
    head = json.dumps(fields).encode()
    return LENGTHS.pack(len(head), len(data)) + head + data


def joined(pieces: Sequence[bytes]) -> bytes:
    """Several parts as one reply, or as one entry of the cache."""
    return b"".join(len(piece).to_bytes(4) + piece for piece in pieces)


def separated(data: bytes) -> list[bytes]:
    stream, pieces = BytesIO(data), []
    while length := stream.read(4):
        pieces.append(stream.read(int.from_bytes(length)))
    return pieces

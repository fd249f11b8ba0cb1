"""What passes through a worker's pipes: two lengths, a JSON object, then bytes."""

import json
import struct
from typing import Any

Fields = dict[str, Any]
LENGTHS = struct.Struct(">II")


def pack(fields: Fields, data: bytes = b"") -> bytes:
    head = json.dumps(fields).encode()
    return LENGTHS.pack(len(head), len(data)) + head + data

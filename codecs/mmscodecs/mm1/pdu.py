"""Any MMS PDU, as named headers and parts."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from mmscodecs import wsp, wsp_multipart, wsp_types
from mmscodecs.errors import Problem, Refusal, corrupt
from mmscodecs.message import Limits, Part
from mmscodecs.mm1.fields import BY_BYTE, BY_BYTE_IN, BY_NAME, CONTENT_TYPE

Headers = dict[str, Any]
"""By the names in `fields`. A field that repeats holds a list."""

_MOST_HEADERS = 5000
_DEFAULT_LIMITS = Limits()


@dataclass(slots=True)
class Pdu:
    headers: Headers
    parts: tuple[Part, ...] | None = None

    @property
    def type(self) -> str | None:
        return self.headers.get("message-type")


def decode(data: bytes, limits: Limits = _DEFAULT_LIMITS) -> Pdu:
    pdu = Pdu({})
    decode_into(pdu, data, limits)
    return pdu


def decode_into(pdu: Pdu, data: bytes, limits: Limits) -> None:
    """After a failure `pdu` holds the headers read so far, which the refusal must echo."""
    reader = wsp.Reader(data)
    if not data:
        raise corrupt("the PDU is empty")
    if read_headers(pdu.headers, reader):
        pdu.parts = wsp_multipart.read(wsp_types.read(reader), reader, limits)
    if "message-type" not in pdu.headers:
        raise corrupt("not an MMS PDU: it has no message type")


def read_headers(headers: Headers, reader: wsp.Reader) -> bool:
    """Read up to the Content-Type value, and say whether there is one."""
    fields = BY_BYTE
    for _ in range(_MOST_HEADERS):
        if not reader:
            return False
        byte = reader.peek()
        if byte < 0x80:
            reader.skip()  # an application header's name, then its value
            reader.skip()
            continue
        reader.at += 1
        if byte == CONTENT_TYPE:
            return True
        field = fields.get(byte)
        if field is None:
            reader.skip()
            continue
        try:
            value = field.kind.read(reader)
        except Refusal as error:
            raise corrupt(f"{field.name}: {error.reason}") from None
        if field.repeats:
            headers.setdefault(field.name, []).append(value)
        else:
            headers.setdefault(field.name, value)
            if field.name == "message-type":
                fields = BY_BYTE_IN.get(headers["message-type"], BY_BYTE)
    raise Refusal(Problem.TOO_MANY_RECIPIENTS, f"more than {_MOST_HEADERS} header fields")


def encode(headers: Mapping[str, Any], parts: Sequence[Part] | None = None) -> bytes:
    """Headers are written in the order given. Those whose value is None are left out."""
    return b"".join(pieces(headers, parts))


def pieces(headers: Mapping[str, Any], parts: Sequence[Part] | None) -> list[bytes]:
    head = bytearray()
    fields = BY_BYTE_IN.get(headers.get("message-type"), BY_BYTE)
    for name, value in headers.items():
        if value is not None:
            field = fields[BY_NAME[name].byte]
            for item in value if field.repeats else (value,):
                head.append(field.byte)
                head += field.kind.write(item)
    if parts is None:
        return [bytes(head)]
    head.append(CONTENT_TYPE)
    return [bytes(head), *wsp_multipart.write(parts)]

"""Any MMS PDU, as named headers and parts."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from mmscodecs import wsp, wsp_multipart, wsp_types
from mmscodecs.errors import Problem, Refusal, corrupt
from mmscodecs.message import Limits, Part
from mmscodecs.mm1.fields import BY_BYTE, BY_BYTE_IN, CONTENT_TYPE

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
        if reader.at >= reader.end:
            return False
        byte = reader.data[reader.at]
        if byte < 0x80:
            reader.skip()  # an application header's name, then its value
        else:
            reader.at += 1
        if byte not in fields:
            if byte == CONTENT_TYPE:
                return True
            reader.skip()
            continue
        _, name, kind, repeats = fields[byte]
        try:
            value = kind.read(reader)
        except Refusal as error:
            raise corrupt(f"{name}: {error.reason}") from None
        if repeats:
            headers.setdefault(name, []).append(value)
        elif name not in headers:
            headers[name] = value
            if name == "message-type":
                fields = BY_BYTE_IN.get(value, BY_BYTE)
    raise Refusal(Problem.TOO_MANY_RECIPIENTS, f"more than {_MOST_HEADERS} header fields")


def encode(headers: Mapping[str, Any], parts: Sequence[Part] | None = None) -> bytes:
    """Headers are written in the order given. Those whose value is None are left out."""
    return b"".join(pieces(headers, parts))


def pieces(headers: Mapping[str, Any], parts: Sequence[Part] | None) -> list[bytes]:
    head, writers = b"", _writers(headers.get("message-type"))
    for name, value in headers.items():
        if value is not None:
            start, write, repeats = writers[name]
            if not repeats:
                head += start + write(value)
            elif value:
                head += start + start.join(map(write, value))
    if parts is None:
        return [head]
    return [head + CONTENT_TYPE.to_bytes(), *wsp_multipart.write(parts)]


@cache
def _writers(message_type: str | None) -> dict[str, tuple[bytes, Callable[[Any], bytes], bool]]:
    """For each field's name: its first byte, what writes its value, and whether it repeats."""
    fields = BY_BYTE_IN.get(message_type, BY_BYTE).values()
    return {f.name: (f.byte.to_bytes(), f.kind.write, f.repeats) for f in fields}

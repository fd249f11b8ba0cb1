"""WAP Push over SMS: how a notification or a report reaches a handset."""

from typing import NamedTuple

from mmscodecs import wsp
from mmscodecs.errors import corrupt

_PUSH = 0x06
_MMS_FOR_USER_AGENT = b"\xbe\xaf\x84"  # the content type, then X-Wap-Application-Id
_PORTS = b"\x05\x04\x0b\x84\x23\xf0"  # to 2948, from 9200
_ALONE = 133
_CONCATENATED = 128


class Sms(NamedTuple):
    udh: bytes
    data: bytes


def to_sms(pdu: bytes, reference: int) -> list[Sms]:
    """Wrap an MMS PDU and split it. `reference` (a byte) tells its parts from another push's."""
    push = bytes([reference, _PUSH, len(_MMS_FOR_USER_AGENT)]) + _MMS_FOR_USER_AGENT + pdu
    if len(push) <= _ALONE:
        return [Sms(b"\x06" + _PORTS, push)]
    pieces = [push[at : at + _CONCATENATED] for at in range(0, len(push), _CONCATENATED)]
    return [
        Sms(b"\x0b" + _PORTS + bytes([0, 3, reference, len(pieces), number]), piece)
        for number, piece in enumerate(pieces, start=1)
    ]


def unwrap(push: bytes) -> bytes:
    """The MMS PDU inside a whole push."""
    reader = wsp.Reader(push, at=1)
    if reader.byte() != _PUSH:
        raise corrupt("not a WAP push")
    reader.section(reader.uintvar())
    return reader.rest()

"""S/MIME's opaque signing (RFC 5652), which holds the mail within the signature, unencrypted.

The signature is not checked, as that of a multipart/signed is not.
"""

from mmscodecs.mime import damaged
from mmscodecs.wsp import Reader

TYPE = "application/pkcs7-mime"
_SIGNED_DATA = bytes.fromhex("2a864886f70d010702")
_INTEGER, _OCTETS, _OID, _PIECES, _SEQUENCE, _SET, _TAGGED = (
    0x02,
    0x04,
    0x06,
    0x24,
    0x30,
    0x31,
    0xA0,
)
_UNSTATED = 0x80


def signed_content(data: bytes) -> bytes:
    """The MIME entity within. Raises Refusal for anything else, such as an encrypted mail."""
    outer = _enter(Reader(data), _SEQUENCE)
    if _enter(outer, _OID).rest() != _SIGNED_DATA:
        raise damaged("the S/MIME part is encrypted")
    signed = _enter(_enter(outer, _TAGGED), _SEQUENCE)
    _enter(signed, _INTEGER)  # the version
    _enter(signed, _SET)  # the digests' names
    described = _enter(signed, _SEQUENCE)
    _enter(described, _OID)
    holder = _enter(described, _TAGGED)
    if holder.peek() == _OCTETS:
        return _enter(holder, _OCTETS).rest()
    pieces, content = _enter(holder, _PIECES), bytearray()
    while pieces and pieces.peek():
        content += _enter(pieces, _OCTETS).rest()
    return bytes(content)


def _enter(reader: Reader, tag: int) -> Reader:
    """The contents of the next BER value. One of unstated length runs to the end."""
    if reader.byte() != tag:
        raise damaged("the S/MIME part is not signed data")
    length = reader.byte()
    if length == _UNSTATED:
        length = reader.end - reader.at
    elif length > _UNSTATED:
        length = int.from_bytes(reader.section(length - _UNSTATED).rest())
    return reader.section(length)

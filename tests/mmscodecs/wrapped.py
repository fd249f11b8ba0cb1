"""Content in each of the wrappers, as their specifications lay them out."""

import base64
import binascii
import struct

from mmscodecs.mm1 import pdu


def leaf(kind, data, more=""):
    head = f"Content-Type: {kind}\r\nContent-Transfer-Encoding: base64\r\n{more}\r\n"
    return head.encode() + base64.encodebytes(data)


def multipart(subtype, *sections, closed=True):
    marker = b"--b%08x" % binascii.crc32(b"".join(sections))
    head = b"Content-Type: multipart/%b; boundary=%b\r\n\r\n" % (subtype.encode(), marker[2:])
    body = b"".join(marker + b"\r\n" + section + b"\r\n" for section in sections)
    return head + body + (marker + b"--\r\n") * closed


def forwarded(mail, subject="Inner"):
    return b"Content-Type: message/rfc822\r\n\r\nSubject: %b\r\n%b" % (subject.encode(), mail)


def uuencoded(name, data):
    lines = (binascii.b2a_uu(data[at : at + 45], backtick=True) for at in range(0, len(data), 45))
    return b"begin 644 %b\n%b`\nend\n" % (name.encode(), b"".join(lines))


def mms(parts, subject=None):
    headers = {"message-type": "m-retrieve-conf", "mms-version": 0x92, "subject": subject}
    return pdu.encode(headers, parts)


def applesingle(data):
    return b"\0\x05\x16\0\0\x02\0\0" + bytes(16) + struct.pack(">HIII", 1, 1, 38, len(data)) + data


def tnef(files, body=None, rtf=False):
    def attribute(level, number, value):
        head = struct.pack("<BII", level, number, len(value))
        return head + value + struct.pack("<H", sum(value) & 0xFFFF)

    def one_property(kind, name, value):
        return struct.pack("<IHHII", 1, kind, name, 1, len(value)) + value + bytes(-len(value) % 4)

    data = b"\x78\x9f\x3e\x22\x01\0" + attribute(1, 0x69007, struct.pack("<II", 1252, 0))
    if body:
        data += attribute(1, 0x2800C, body.encode("cp1252") + b"\0")
    if rtf:
        data += attribute(1, 0x69003, one_property(0x102, 0x1009, b"LZFu"))
    for name, content in files.items():
        data += attribute(2, 0x69002, bytes(14)) + attribute(2, 0x18010, b"SHORT~1\0")
        data += attribute(2, 0x6800F, content)
        data += attribute(2, 0x69005, one_property(0x1F, 0x3707, f"{name}\0".encode("utf-16-le")))
    return data

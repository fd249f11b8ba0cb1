"""Wireshark's reading of bytes that we wrote. A call starts tshark once, so pass many at a time."""

import struct
import subprocess
from ipaddress import IPv4Address

from lxml import etree

from tests.peers import program

_RAW_IP, _FIRST_USER_LINK = 101, 147
_TCP, _UDP = 6, 17
_CLIENT, _SERVER = IPv4Address("192.0.2.1").packed, IPv4Address("192.0.2.2").packed
_FIRST_PORT = 20000
_SEGMENT = 60000
_WARNING = 0x600000


class Reading:
    """The fields, by Wireshark's names, of all the packets of one conversation."""

    def __init__(self, packets):
        self._fields = [node for packet in packets for node in packet.iter("proto", "field")]

    def _all(self, name, attribute):
        return [node.get(attribute, "") for node in self._fields if node.get("name") == name]

    def values(self, name):
        return self._all(name, "show")

    def value(self, name):
        (only,) = self.values(name)
        return only

    def numbers(self, name):
        return [int(value, 0) for value in self.values(name)]

    def labels(self, name):
        """The lines as Wireshark displays them, with code points named."""
        return self._all(name, "showname")

    def octets(self, name):
        return [bytes.fromhex(value) for value in self._all(name, "value")]

    @property
    def problems(self):
        severities = self.numbers("_ws.expert.severity")
        notes = zip(self.values("_ws.expert.message"), severities, strict=True)
        warnings = [note for note, severity in notes if severity >= _WARNING]
        return warnings + self.labels("_ws.malformed")


def read_tcp(conversations, port, options=()):
    """One reading for each conversation, which is a list of (from_client, bytes)."""
    return _read(
        [_tcp(turns, _FIRST_PORT + n, port) for n, turns in enumerate(conversations)],
        _RAW_IP,
        options,
    )


def read_udp(datagrams, port, options=()):
    heads = [struct.pack("!4H", _FIRST_PORT, port, 8 + len(data), 0) for data in datagrams]
    packets = [[_ip(_UDP, True, head + data)] for head, data in zip(heads, datagrams, strict=True)]
    return _read(packets, _RAW_IP, options)


def read_frames(groups, dissector, options=()):
    """One reading for each list of frames, which go straight to the named dissector."""
    table = f'uat:user_dlts:"User 0 (DLT={_FIRST_USER_LINK})","{dissector}","0","","0",""'
    return _read(groups, _FIRST_USER_LINK, ["-o", table, *options])


def read_mms(pdus):
    """One reading for each MMS PDU, as the body of an HTTP request."""
    head = (
        b"POST / HTTP/1.1\r\nHost: mms.example\r\n"
        b"Content-Type: application/vnd.wap.mms-message\r\nContent-Length: %d\r\n\r\n"
    )
    return read_tcp([[(True, head % len(pdu) + pdu)] for pdu in pdus], 80)


def _tcp(turns, client_port, server_port):
    packets, sent = [], {True: 1, False: 1}
    for from_client, data in turns:
        ports = (client_port, server_port) if from_client else (server_port, client_port)
        for at in range(0, len(data), _SEGMENT):
            segment = data[at : at + _SEGMENT]
            numbers = sent[from_client], sent[not from_client]
            head = struct.pack("!HHIIBBHHH", *ports, *numbers, 5 << 4, 0x18, 0xFFFF, 0, 0)
            packets.append(_ip(_TCP, from_client, head + segment))
            sent[from_client] += len(segment)
    return packets


def _ip(protocol, from_client, payload):
    hosts = _CLIENT + _SERVER if from_client else _SERVER + _CLIENT
    head = struct.pack("!BBHHHBBH", 0x45, 0, 20 + len(payload), 0, 0, 64, protocol, 0)
    return head + hosts + payload


def _read(groups, link_type, options):
    capture = [struct.pack("<IHHiIII", 0xA1B2C3D4, 2, 4, 0, 0, 0x40000, link_type)]
    for group in groups:
        capture += [struct.pack("<4I", 0, 0, len(frame), len(frame)) + frame for frame in group]
    command = [program("tshark"), "-n", "-r", "-", "-T", "pdml", *options]
    done = subprocess.run(command, input=b"".join(capture), capture_output=True, timeout=120)
    assert done.returncode == 0, done.stderr.decode()
    parser = etree.XMLParser(huge_tree=True, recover=True)
    packets = etree.fromstring(done.stdout, parser).findall("packet")
    assert len(packets) == len(capture) - 1
    remaining = iter(packets)
    return [Reading([next(remaining) for _ in group]) for group in groups]

"""Frames -> whole IP datagrams. Fields are read in place: an object a packet costs too much."""

import struct
from collections.abc import Callable, Sequence
from functools import lru_cache
from ipaddress import IPv4Network, IPv6Network, ip_address

from dpkt import ethernet, ip, pcap

from relay.lab.trace.capture import Losses
from relay.lab.trace.fragments import Fragments

Receiver = Callable[[float, bytes, bytes, bytes, int], None]
"""Takes the time, source, destination, captured payload and the payload's size on the wire."""
Networks = Sequence[IPv4Network | IPv6Network]

_RAW, _LOOP, _IPV4, _IPV6 = 101, 108, 228, 229
_TYPED_LINKS = {
    pcap.DLT_EN10MB: (12, 14),
    pcap.DLT_LINUX_SLL: (14, 16),
    pcap.DLT_LINUX_SLL2: (0, 20),
}
"""Where the EtherType is, and where the payload is."""
_BARE_LINKS = {pcap.DLT_NULL: 4, _LOOP: 4, _RAW: 0, 12: 0, 14: 0, _IPV4: 0, _IPV6: 0}
_VLANS = {ethernet.ETH_TYPE_8021Q, ethernet.ETH_TYPE_8021AD, ethernet.ETH_TYPE_QINQ1}
_IP_TYPES = {ethernet.ETH_TYPE_IP, ethernet.ETH_TYPE_IP6}
_EXTENSIONS = {ip.IP_PROTO_HOPOPTS, ip.IP_PROTO_ROUTING, ip.IP_PROTO_DSTOPTS}
_V4 = struct.Struct("!BxHHHxB2x4s4s").unpack_from
_V6 = struct.Struct("!4xHBx16s16s").unpack_from
_V6_FRAGMENT = struct.Struct("!BxHI").unpack_from
_OTHER = "packets of other protocols"


@lru_cache(4096)
def written(address: bytes) -> str:
    return str(ip_address(address))


class Datagrams:
    def __init__(self, receivers: dict[int, Receiver], exclude: Networks, losses: Losses) -> None:
        self._receivers, self._exclude, self._losses = receivers, exclude, losses
        self._excluded = lru_cache(4096)(self._is_excluded)
        self.fragments = Fragments(losses)

    def frame(self, time: float, link: int, frame: bytes) -> None:
        try:
            if link in _TYPED_LINKS:
                type_at, at = _TYPED_LINKS[link]
                kind = frame[type_at] << 8 | frame[type_at + 1]
                while kind in _VLANS:
                    kind, at = frame[at + 2] << 8 | frame[at + 3], at + 4
                version = frame[at] >> 4 if kind in _IP_TYPES else 0
            elif link in _BARE_LINKS:
                at = _BARE_LINKS[link]
                version = frame[at] >> 4
            else:
                self._losses[f"packets of link type {link}, which is not supported"] += 1
                return
            if version == 4:
                self._version_4(time, frame, at)
            elif version == 6:
                self._version_6(time, frame, at)
            else:
                self._losses[_OTHER] += 1
        except (IndexError, struct.error):
            self._losses["packets with damaged or cut headers"] += 1

    def _version_4(self, time: float, frame: bytes, at: int) -> None:
        first, total, name, place, protocol, source, destination = _V4(frame, at)
        if self._exclude and (self._excluded(source) or self._excluded(destination)):
            return
        # A card that cuts segments itself is handed packets of length 0.
        start, end = at + (first & 15) * 4, at + total if total else len(frame)
        payload, size = frame[start:end], end - start
        if place & 0x3FFF:
            key, offset = (source, destination, protocol, name), (place & ip.IP_OFFMASK) * 8
            whole = self.fragments.add(time, key, offset, payload, size, bool(place & ip.IP_MF))
            if whole is None:
                return
            payload, size = whole
        if receiver := self._receivers.get(protocol):
            receiver(time, source, destination, payload, size)
        else:
            self._losses[_OTHER] += 1

    def _version_6(self, time: float, frame: bytes, at: int) -> None:
        size, protocol, source, destination = _V6(frame, at)
        if self._exclude and (self._excluded(source) or self._excluded(destination)):
            return
        size = size or len(frame) - at - 40
        payload = frame[at + 40 : at + 40 + size]
        while protocol not in self._receivers:
            if protocol in _EXTENSIONS:
                protocol, length = payload[0], payload[1] * 8 + 8
                payload, size = payload[length:], size - length
            elif protocol == ip.IP_PROTO_FRAGMENT:
                protocol, place, name = _V6_FRAGMENT(payload)
                key, more = (source, destination, protocol, name), bool(place & 1)
                whole = self.fragments.add(time, key, place & ~7, payload[8:], size - 8, more)
                if whole is None:
                    return
                payload, size = whole
            else:
                self._losses[_OTHER] += 1
                return
        self._receivers[protocol](time, source, destination, payload, size)

    def _is_excluded(self, packed: bytes) -> bool:
        address = ip_address(packed)
        return any(address in network for network in self._exclude)

"""The frames of a pcap or pcapng stream.

dpkt's readers trust every length, and give all of a pcapng file the link type and clock of its
first interface, so only its header classes are used.
"""

import struct
from collections import Counter
from collections.abc import Iterator
from typing import IO

import dpkt
from dpkt import pcap, pcapng

from proxylets.trace.files import END_OF_TIME

Frame = tuple[float, int, bytes]
"""Time, link type and bytes."""
Losses = Counter[str]
"""What could not be recovered, by the words that the summary prints."""

_LONGEST = 1 << 24
_SECTION = b"\n\r\r\n"
_TICKS = {pcap.TCPDUMP_MAGIC: 1e6, pcap.TCPDUMP_MAGIC_NANO: 1e9}
_ORDERS = {struct.pack(f"{order}I", pcapng.BYTE_ORDER_MAGIC): order for order in "<>"}


class CaptureError(Exception):
    pass


def frames(stream: IO[bytes], losses: Losses) -> Iterator[Frame]:
    """Refuses at once what is not a capture."""
    magic = stream.read(4)
    if magic == _SECTION:
        return _until_damaged(_pcapng(stream), losses)
    for order in "<>":
        for number, ticks in _TICKS.items():
            if magic == struct.pack(f"{order}I", number):
                return _until_damaged(_pcap(stream, order, ticks), losses)
    raise CaptureError("it is not a pcap or pcapng capture" if magic else "it is empty")


def _until_damaged(found: Iterator[Frame], losses: Losses) -> Iterator[Frame]:
    try:
        yield from found
    except (EOFError, struct.error):
        losses["packets cut off by the end of the capture"] += 1
    except (ValueError, LookupError, dpkt.Error):
        losses["damaged blocks, after which the capture cannot be read"] += 1


def _pcap(stream: IO[bytes], order: str, ticks: float) -> Iterator[Frame]:
    read, unpack = stream.read, struct.Struct(f"{order}4I").unpack
    link = struct.unpack(f"{order}16xI", read(20))[0] & 0xFFFF
    while head := read(16):
        seconds, fraction, size, _ = unpack(head)
        if size > _LONGEST:
            raise ValueError(size)
        frame = read(size)
        yield seconds + fraction / ticks, link, frame
        if len(frame) < size:
            raise EOFError


def _pcapng(stream: IO[bytes]) -> Iterator[Frame]:
    interfaces: list[tuple[int, int, int]] = []
    order, time = "<", 0.0
    head = _SECTION + stream.read(8)
    while head:
        if len(head) < 12:
            raise EOFError
        if head.startswith(_SECTION):
            order, interfaces = _ORDERS[head[8:]], []
        kind, size = struct.unpack_from(f"{order}II", head)
        if not 12 <= size <= _LONGEST:
            raise ValueError(size)
        block = head + stream.read(size - 12)
        if kind in (pcapng.PCAPNG_BT_EPB, pcapng.PCAPNG_BT_PB):
            layout = "I3I" if kind == pcapng.PCAPNG_BT_EPB else "H2x3I"
            index, high, low, kept = struct.unpack_from(order + layout, block, 8)
            link, ticks, offset = interfaces[index]
            seconds, fraction = divmod(high << 32 | low, ticks)
            time = offset + seconds + fraction / ticks
            if not 0 <= time < END_OF_TIME - 1:  # no trace could hold it, once rounded
                raise ValueError(time)
            yield time, link, block[28 : 28 + kept]
        elif kind == pcapng.PCAPNG_BT_SPB:
            yield time, interfaces[0][0], block[12 : size - 4]
        if len(block) < size:
            raise EOFError
        if kind == pcapng.PCAPNG_BT_IDB:
            interfaces.append(_interface(block, order))
        head = stream.read(12)


def _interface(block: bytes, order: str) -> tuple[int, int, int]:
    """Its link type, its ticks a second, and the seconds to add."""
    little = order == "<"
    kind = pcapng.InterfaceDescriptionBlockLE if little else pcapng.InterfaceDescriptionBlock
    described = kind(block)
    options = {option.code: option.data for option in described.opts}
    resolution = options.get(pcapng.PCAPNG_OPT_IF_TSRESOL, b"\6")[0]
    (offset,) = struct.unpack(f"{order}q", options.get(pcapng.PCAPNG_OPT_IF_TSOFFSET, bytes(8)))
    return described.linktype, (2 if resolution & 0x80 else 10) ** (resolution & 0x7F), offset

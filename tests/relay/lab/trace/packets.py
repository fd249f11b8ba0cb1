"""Captures made with dpkt, and ways to spoil them."""

import io
from collections import Counter
from ipaddress import ip_address

import dpkt
from dpkt.tcp import TH_ACK, TH_FIN, TH_SYN

from proxylets.trace.anonymising import Anonymiser
from relay.lab.trace.capture import frames
from relay.lab.trace.collect import collector

CLIENT, SERVER = "192.0.2.1", "192.0.2.2"
RAW = 101


def get(path, method="GET", more=""):
    return f"{method} /{path} HTTP/1.1\r\nHost: h\r\n{more}\r\n".encode()


def ok(size, stated=None):
    return b"HTTP/1.1 200 OK\r\nContent-Length: %d\r\n\r\n" % (stated or size) + b"x" * size


def datagram(source, to, payload, protocol=6):
    source, to, payload = ip_address(source).packed, ip_address(to).packed, bytes(payload)
    if len(source) == 4:
        return bytes(dpkt.ip.IP(src=source, dst=to, p=protocol, data=payload))
    return bytes(dpkt.ip6.IP6(src=source, dst=to, nxt=protocol, plen=len(payload), data=payload))


def talk(*turns, port=4000, first=1000, mss=1400, hosts=(CLIENT, SERVER)):
    """Turns alternate, and the client has the first. Gives IP datagrams."""
    packets, sent, ports = [], [first, first + 77], (port, 80)

    def send(side, flags, data=b""):
        numbers = {"seq": sent[side] % 2**32, "ack": sent[1 - side] % 2**32}
        segment = dpkt.tcp.TCP(
            sport=ports[side], dport=ports[1 - side], flags=flags, data=data, **numbers
        )
        packets.append(datagram(hosts[side], hosts[1 - side], segment))
        sent[side] += len(data) or 1

    send(0, TH_SYN)
    send(1, TH_SYN | TH_ACK)
    for index, turn in enumerate(turns):
        for piece in turn if isinstance(turn, list) else [turn]:
            for at in range(0, len(piece), mss):
                send(index % 2, TH_ACK, piece[at : at + mss])
    send(1, TH_FIN | TH_ACK)
    send(0, TH_FIN | TH_ACK)
    return packets


def timed(packets, step=0.001):
    return [(1e9 + index * step, packet) for index, packet in enumerate(packets)]


def capture(packets, link=RAW, kind=dpkt.pcap, step=0.001):
    file = io.BytesIO()
    writer = kind.Writer(file, snaplen=1 << 18, linktype=link)
    for time, packet in packets if isinstance(packets[0], tuple) else timed(packets, step):
        writer.writepkt(packet, time)
    return file.getvalue()


class Collected:
    def __init__(self, data, exclude=()):
        self.records, self.events, self.losses = [], [], Counter()
        writers = self.records.append, self.events.append
        chain = collector(Anonymiser.plain(), *writers, exclude, self.losses)
        chain.run(frames(io.BytesIO(data), self.losses))
        self.losses = +self.losses
        self.records.sort(key=lambda record: (record["time"], record["url"]))
        self.found = [
            (record["url"].removeprefix("http://h/"), record["status"], record["size"])
            for record in self.records
        ]


def spoiled(timed_packets, random):
    """IPv4 segments, cut anew with overlaps, repeated, fragmented and reordered."""
    out = []
    for time, packet in timed_packets:
        ip = dpkt.ip.IP(packet)
        data, number, flags = ip.data.data, ip.data.seq, ip.data.flags
        cut = random.randrange(len(data)) if data else 0
        spans = [(0, cut + 3), (cut, len(data))] if 0 < cut < len(data) - 3 else [(0, len(data))]
        for start, end in spans * random.choice((1, 1, 2)):
            ip.data.data, ip.data.seq = data[start:end], (number + start) % 2**32
            ip.data.flags = flags if end == len(data) else flags & ~TH_FIN
            whole = bytes(ip.data)
            step = random.choice((16 + len(whole) // 24 * 8, len(whole)))
            name = len(out) % 65536
            for at in range(0, len(whole), step):
                piece = dpkt.ip.IP(src=ip.src, dst=ip.dst, p=6, id=name, data=whole[at : at + step])
                piece.offset, piece.mf = at // 8, int(at + step < len(whole))
                out.append((len(out) + random.uniform(0, 40), time, bytes(piece)))
    return [(time, packet) for _, time, packet in sorted(out)]

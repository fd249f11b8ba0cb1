import struct
from ipaddress import ip_network
from random import Random

import dpkt
import pytest

from relay.lab.trace import tcp
from relay.lab.trace.capture import CaptureError
from tests.relay.lab.trace.packets import (
    CLIENT,
    SERVER,
    Collected,
    capture,
    datagram,
    get,
    ok,
    spoiled,
    talk,
    timed,
)

TWO = get("a"), ok(3000), get("b"), ok(5)
BOTH = [("a", 200, 3000), ("b", 200, 5)]
V6 = "2001:db8::1", "2001:db8::2"
CHUNKED = (
    b"HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n"
    b"3;x=y\r\nabc\r\nA\r\n0123456789\r\n0\r\nT: v\r\n\r\n"
)
EXPECT = get("a", "POST", "Expect: 100-continue\r\nContent-Length: 2\r\n")
TALKS = {
    "persistent": (TWO, BOTH),
    "pipelined": ((get("a") + get("b"), ok(3000) + ok(5)), BOTH),
    "chunked": ((get("a"), CHUNKED, *TWO[2:]), [("a", 200, 13), BOTH[1]]),
    "head": ((get("a", "HEAD") + get("b"), ok(0, 9) + ok(5)), [("a", 200, 0), BOTH[1]]),
    "continue": ((EXPECT, b"HTTP/1.1 100 Continue\r\n\r\n", b"hi", *TWO[1:]), BOTH),
    "until close": ((get("a"), b"HTTP/1.0 200 OK\n\nabcd"), [("a", 200, 4)]),
    "not modified": ((get("a"), ok(0, 9).replace(b"200", b"304")), [("a", 304, 0)]),
    "length too short": ((get("a"), ok(30, 10), *TWO[2:]), [("a", 200, 10), BOTH[1]]),
    "folded": ((b"GET /a HTTP/1.1\r\nX:\r\nhost:\r\n\th \r\n\r\n", TWO[1]), BOTH[:1]),
    "unanswered": ((get("a"),), [("a", None, 0)]),
}


@pytest.mark.parametrize("mss", [1, 7, 1400])
@pytest.mark.parametrize("name", TALKS)
def test_exchanges_are_found_however_they_are_cut(name, mss):
    turns, expected = TALKS[name]
    assert Collected(capture(talk(*turns, mss=mss, first=2**32 - 20))).found == expected


@pytest.mark.parametrize("mss", [1, 7, 1400])
def test_a_length_that_is_too_long_does_not_swallow_the_next_response(mss):
    turns = get("a"), ok(10, 70), get("b"), ok(20), get("c"), ok(30)
    found = Collected(capture(talk(*turns, mss=mss))).found
    assert found == [("a", 200, 10), ("b", 200, 20), ("c", 200, 30)]


@pytest.mark.parametrize("name", TALKS)
def test_reordering_repeats_and_fragments_change_nothing(name):
    turns, expected = TALKS[name]
    for seed in range(20):
        packets = spoiled(timed(talk(*turns, first=2**32 - 20)), Random(seed))
        assert Collected(capture(packets)).found == expected, seed


@pytest.mark.parametrize("kind", [dpkt.pcap, dpkt.pcapng])
@pytest.mark.parametrize(
    ("link", "head"),
    [
        (1, bytes(12) + b"\x86\xdd"),
        (1, bytes(12) + b"\x88\xa8\0\1\x81\0\0\2\x86\xdd"),
        (113, bytes(14) + b"\x86\xdd"),
        (276, b"\x86\xdd" + bytes(18)),
        (0, b"\x1e\0\0\0"),
        (101, b""),
    ],
)
def test_link_types(link, head, kind):
    packets = [head + packet + bytes(4) for packet in talk(*TWO, hosts=V6)]
    collected = Collected(capture(packets, link, kind))
    assert (collected.found, collected.records[0]["client"]) == (BOTH, V6[0])


def test_ipv6_fragments():
    pieces = [
        datagram(packet[8:24], packet[24:40], struct.pack("!BxHI", 6, place, name) + piece, 44)
        for name, packet in enumerate(talk(*TWO, hosts=V6))
        for place, piece in ((16, packet[56:]), (1, packet[40:56]))
    ]
    assert Collected(capture(pieces)).found == BOTH


def test_a_capture_may_start_in_the_middle():
    assert Collected(capture(talk(*TWO)[4:])).found == BOTH[1:]


@pytest.mark.parametrize("first", [10, 5000, 2**31])
def test_ports_may_be_used_again(first):
    packets = talk(*TWO) + talk(get("c"), ok(7), first=first)
    assert Collected(capture(packets)).found == [*BOTH, ("c", 200, 7)]


def test_snapped_packets_give_their_heads():
    collected = Collected(capture([packet[:120] for packet in talk(*TWO)]))
    assert collected.found == BOTH
    assert collected.losses == {"bytes missing from connections": len(TWO[1]) - 3 * 80}


@pytest.mark.parametrize("depth", [1, 2, 3])
@pytest.mark.parametrize(("rate", "least"), [(0.01, 0.7), (0.05, 0.2)])
def test_losses_never_pair_a_request_with_the_response_of_another(depth, rate, least):
    random, packets = Random(depth), []
    for port in range(150):
        sizes = random.sample(range(1, 3000), 12)
        turns = [[get(size) for size in sizes[:depth]]]
        for index, size in enumerate(sizes):
            turns += [ok(size), [get(later) for later in sizes[index + depth :][:1]]]
        packets += talk(*turns, port=2000 + port)
    found = Collected(capture([each for each in packets if random.random() > rate])).found
    paired = [(int(path), size) for path, status, size in found if status]
    assert [pair for pair in paired if pair[0] != pair[1]] == []
    assert len(paired) > 150 * 12 * (1 - 3 * rate if depth == 1 else least)


def test_events_and_other_protocols():
    reset = dpkt.tcp.TCP(sport=9, dport=9, flags=dpkt.tcp.TH_RST)
    others = [datagram(SERVER, CLIENT, *each) for each in ((reset,), (b"\3\1", 1), (bytes(8), 17))]
    collected = Collected(capture(talk(*TWO) + others + talk(b"\x16\3\1" * 9, port=5)[:3]))
    assert collected.found == BOTH
    assert [(event["event"], event["from"]) for event in collected.events] == [
        ("open", CLIENT),
        ("close", SERVER),
        ("reset", SERVER),
        ("icmp", SERVER),
        ("open", CLIENT),
    ]
    assert collected.losses == {
        "packets of other protocols": 1,
        "streams with bytes that are not HTTP": 1,
    }


def test_excluded_addresses_leave_nothing():
    collected = Collected(capture(talk(*TWO) + talk(*TWO, hosts=V6)), [ip_network(CLIENT)])
    assert collected.found == BOTH
    assert CLIENT not in str(collected.records + collected.events)


@pytest.mark.parametrize("kind", [dpkt.pcap, dpkt.pcapng])
def test_a_cut_capture_gives_what_it_has(kind):
    collected = Collected(capture(talk(*TWO)[:-2], kind=kind)[:-60])
    assert collected.found == [BOTH[0], ("b", None, 0)]
    assert collected.losses["packets cut off by the end of the capture"] == 1


@pytest.mark.parametrize("kind", [dpkt.pcap, dpkt.pcapng])
def test_damage_raises_nothing_and_invents_nothing(kind):
    whole, random = capture(talk(get("a"), CHUNKED, get("b"), ok(5), mss=40), kind=kind), Random(1)
    for _ in range(1500):
        data = bytearray(whole)
        for _ in range(3):
            data[random.randrange(4, len(data))] = random.randrange(256)
        assert len(Collected(data).found) <= 2


def test_what_is_no_capture_is_refused():
    with pytest.raises(CaptureError, match="not a pcap"):
        Collected(b"hello")


@pytest.mark.parametrize(("limit", "value"), [("MOST_FLOWS", 3), ("MOST_BYTES", 1000)])
def test_flows_beyond_a_limit_are_passed_on_and_counted(monkeypatch, limit, value):
    monkeypatch.setattr(tcp, limit, value)
    packets = [each for port in range(20) for each in talk(get("a"), port=100 + port)[:3]]
    collected = Collected(capture(packets, step=0.5))
    assert collected.found == [("a", None, 0)] * 20
    assert collected.losses["connections dropped to save memory"] >= 10


def test_idle_flows_are_forgotten(monkeypatch):
    monkeypatch.setattr(tcp, "MOST_FLOWS", 3)
    packets = [each for port in range(20) for each in talk(get("a"), port=100 + port)[:3]]
    assert Collected(capture(packets, step=50)).losses == {"requests with no response": 20}

"""The collector: pairs -> records, and TCP and ICMP events."""

from collections.abc import Callable
from functools import lru_cache, partial

from dpkt.ip import IP_PROTO_ICMP, IP_PROTO_ICMP6

from mmscodecs.addresses import Numbering
from proxylets.trace.anonymising import Anonymiser
from proxylets.trace.records import Record, Seen, exchange_record
from proxylets.trace.seen import Identity
from relay.lab.trace.capture import Losses
from relay.lab.trace.chain import Chain
from relay.lab.trace.ip import Networks, Receiver, written
from relay.lab.trace.message import Message
from relay.lab.trace.pairing import Pairing
from relay.lab.trace.tcp import Connections

Write = Callable[[Record], None]


def collector(
    anonymiser: Anonymiser,
    write: Write,
    write_event: Write,
    exclude: Networks,
    losses: Losses,
    numbering: Numbering | None = None,
) -> Chain:
    identity = Identity(numbering=numbering or Numbering())
    hidden = lru_cache(4096)(anonymiser.address)

    def exchange(request: Message, response: Message | None) -> None:
        write(exchange_record(anonymiser, _seen(request, response), identity))

    def event(time: float, kind: str, source: bytes, to: bytes, **more: int) -> None:
        ends = {"from": hidden(source), "to": hidden(to)}
        write_event({"time": round(time, 6), "event": kind, **ends, **more})

    def icmp(kind: str, time: float, source: bytes, to: bytes, packet: bytes, size: int) -> None:
        event(time, kind, source, to, type=packet[0], code=packet[1])

    connections = Connections(partial(Pairing, emit=exchange, losses=losses), event, losses)
    others: dict[int, Receiver] = {
        IP_PROTO_ICMP: partial(icmp, "icmp"),
        IP_PROTO_ICMP6: partial(icmp, "icmp6"),
    }
    return Chain(connections, others, exclude, losses)


def _seen(request: Message, response: Message | None) -> Seen:
    return Seen(
        started=request.started,
        ended=response.ended if response else None,
        client=written(request.sender.address),
        server=written(request.receiver.address),
        method=request.method,
        url=request.target,
        request_headers=request.headers,
        request_body=request.body,
        request_size=request.size,
        status=response.status if response else None,
        response_headers=response.headers if response else {},
        response_body=response.body if response else None,
        response_size=response.size if response else None,
    )

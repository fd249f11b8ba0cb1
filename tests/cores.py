"""What a packet gateway sends, written from the RFCs and not with the relay's library."""

import asyncio
import socket
from hashlib import md5
from ipaddress import ip_address

RADIUS_SECRET = b"testing123"
START, STOP, INTERIM, ON, OFF = 1, 2, 3, 7, 8


def radius_signed(packet, secret=RADIUS_SECRET):
    return packet[:4] + md5(packet[:4] + bytes(16) + packet[20:] + secret).digest() + packet[20:]


def accounting(status, session="", address="", number="", more=(), secret=RADIUS_SECRET):
    """`more` holds further attributes, each a type and its bytes or integer."""
    framed = ip_address(address).packed if address else b""
    given = [(40, status), (44, session.encode()), (8, framed), (31, number.encode()), *more]
    values = ((kind, v.to_bytes(4) if isinstance(v, int) else v) for kind, v in given)
    body = b"".join(bytes([kind, len(value) + 2]) + value for kind, value in values if value)
    return radius_signed(b"\4\1" + (20 + len(body)).to_bytes(2) + bytes(16) + body, secret)


async def report(relay, *packets):
    """Send them in order, and give the first answer."""
    loop = asyncio.get_running_loop()
    with socket.socket(type=socket.SOCK_DGRAM) as gateway:
        gateway.setblocking(False)
        gateway.connect(tuple(relay.config.identity.radius.listen))
        for packet in packets:
            gateway.send(packet)
        return await asyncio.wait_for(loop.sock_recv(gateway, 4096), 20)

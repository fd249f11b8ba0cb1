"""A phone that loses its signal in the middle of a download."""

import asyncio
import socket
from urllib.parse import urlsplit


async def break_off(location, number, after=1):
    """GET, read about that many bytes, and reset the connection. Gives what was read.

    The small window keeps the kernel from acknowledging much more than was read.
    """
    loop, url, read = asyncio.get_running_loop(), urlsplit(location), b""
    request = f"GET {url.path} HTTP/1.1\r\nHost: {url.netloc}\r\nX-MSISDN: {number}\r\n\r\n"
    with socket.socket() as phone:
        phone.setblocking(False)
        phone.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 2048)
        await loop.sock_connect(phone, (url.hostname, url.port))
        await loop.sock_sendall(phone, request.encode())
        while len(read) < after and (more := await loop.sock_recv(phone, after - len(read))):
            read += more
            if len(read) < min(after, 1000):
                break  # a short refusal, after which nothing more will come
    return read

"""Listening sockets."""

import os
import socket
import sys

from proxylets.settings.units import Address

BACKLOG = 1024


class StartError(Exception):
    """The relay cannot start, for a reason that the operator can mend."""


def listen(address: Address, *, reuse_port: bool = False) -> socket.socket:
    try:
        options = socket.getaddrinfo(*address, type=socket.SOCK_STREAM)
        family, *_, place = min(options, key=lambda option: option[0] != socket.AF_INET)
        return socket.create_server(
            place,
            family=family,
            backlog=BACKLOG,
            reuse_port=reuse_port,
            dualstack_ipv6=address.host == "::" and socket.has_dualstack_ipv6(),
        )
    except OSError as error:
        # The error's own text repeats the address. A failed look-up has a negative number.
        cause = os.strerror(error.errno) if error.errno and error.errno > 0 else error.strerror
        raise StartError(f"cannot listen on {address}: {cause or error}") from None


def listen_together(address: Address, count: int) -> list[socket.socket]:
    """A socket for each worker. Linux then spreads connections evenly among them."""
    alone = listen(address)  # which fails, as it should, if another relay has the port
    if sys.platform != "linux":
        return [alone] * count
    alone.close()
    return [listen(address, reuse_port=True) for _ in range(count)]

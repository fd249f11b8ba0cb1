"""Keeps this process off the network, whatever an operator's own proxylet tries."""

import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

# Python's audit events, each with the place of the address among its arguments.
_REACHING_OUT = {
    "socket.connect": 1,
    "socket.sendto": 1,
    "socket.sendmsg": 1,
    "socket.getaddrinfo": 0,
    "socket.gethostbyname": 0,
    "socket.gethostbyaddr": 0,
}
_guards: list[list[str]] = []


def _audit(event: str, arguments: tuple[Any, ...]) -> None:
    if _guards and event in _REACHING_OUT and (address := arguments[_REACHING_OUT[event]]):
        where = f"{address[0]}:{address[1]}" if isinstance(address, tuple) else str(address)
        _guards[-1].append(where)
        raise ConnectionRefusedError(f"mmsrelay try does not connect to {where}")


@cache
def _install() -> None:
    sys.addaudithook(_audit)  # for good: Python has no way to remove one


@contextmanager
def offline() -> Iterator[list[str]]:
    """Gives the addresses that were refused. It needs asyncio's own loop: uvloop is not audited."""
    _install()
    _guards.append([])
    try:
        yield _guards[-1]
    finally:
        _guards.pop()

"""Downloading from a URL that a stranger chose."""

import errno
import socket
from collections.abc import Sequence
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

import aiohttp

Network = IPv4Network | IPv6Network

_TIMEOUT = 15.0
_MOST_REDIRECTS = 5
_MOST_CONNECTIONS = 16
_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")


class FetchError(Exception):
    """Its text names the cause."""


def is_allowed(host: str, allow_networks: Sequence[Network] = ()) -> bool:
    """Whether an IP address is public, or else in one of the operator's networks."""
    given = ip_address(host)
    address = _unwrapped(given)
    if any(given in network or address in network for network in allow_networks):
        return True
    if isinstance(address, IPv6Address) and address not in _GLOBAL_UNICAST:
        return False
    return address.is_global and not address.is_multicast


def _unwrapped(address: IPv4Address | IPv6Address) -> IPv4Address | IPv6Address:
    """The IPv4 address that an IPv6 one leads to, if it does."""
    if isinstance(address, IPv4Address):
        return address
    if address in _NAT64:
        return IPv4Address(address.packed[-4:])
    return address.ipv4_mapped or address.sixtofour or address


class Fetcher:
    def __init__(self, allow_networks: Sequence[Network], size_limit: int) -> None:
        self._allow_networks = tuple(allow_networks)
        self._size_limit = size_limit
        self._session: aiohttp.ClientSession | None = None

    async def fetch(self, url: str) -> bytes:
        try:
            async with self._open().get(url, max_redirects=_MOST_REDIRECTS) as response:
                if response.status != 200:
                    raise FetchError(f"HTTP status {response.status}")
                body = bytearray()
                async for chunk in response.content.iter_chunked(64 * 1024):
                    body += chunk
                    if len(body) > self._size_limit:
                        raise FetchError(f"it is larger than {self._size_limit} bytes")
                return bytes(body)
        except TimeoutError:
            raise FetchError(f"no answer in {_TIMEOUT:g} seconds") from None
        except aiohttp.TooManyRedirects:
            raise FetchError("too many redirects") from None
        except (aiohttp.ClientError, OSError, ValueError) as error:
            raise FetchError(f"{type(error).__name__}: {error}") from None

    async def close(self) -> None:
        if self._session:
            await self._session.close()

    def _open(self) -> aiohttp.ClientSession:
        if self._session is None:
            connector = aiohttp.TCPConnector(
                socket_factory=self._socket,
                limit=_MOST_CONNECTIONS,
                force_close=True,
                use_dns_cache=False,  # it would grow with every name that a phone makes up
            )
            self._session = aiohttp.ClientSession(
                connector=connector,
                cookie_jar=aiohttp.DummyCookieJar(),
                timeout=aiohttp.ClientTimeout(total=_TIMEOUT),
                headers={"User-Agent": "mmsrelay"},
            )
        return self._session

    def _socket(self, target: aiohttp.AddrInfoType) -> socket.socket:
        """Every connection passes here after name resolution, those of redirects too."""
        family, kind, protocol, _, address = target
        host = str(address[0])
        if not is_allowed(host, self._allow_networks):
            reason = f"{host} is not public and not in uaprof.allow_networks"
            raise PermissionError(errno.EACCES, reason)
        return socket.socket(family, kind, protocol)

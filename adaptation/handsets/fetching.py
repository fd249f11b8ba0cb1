"""Calls to a URL that a stranger chose."""

from __future__ import annotations

import asyncio
import errno
import re
import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from ipaddress import IPv4Address, IPv4Network, IPv6Address, IPv6Network, ip_address

from yarl import URL

from adaptation.lazy import aiohttp

Network = IPv4Network | IPv6Network

_TIMEOUT = 15.0
_RESOLVE_WITHIN = 2
_ENCODED = re.compile(r"[\w.~:/?#\[\]@!$&'()*+,;=%-]+", re.ASCII)
_MOST_REDIRECTS = 5
_MOST_CONNECTIONS = 16
_NAT64 = IPv6Network("64:ff9b::/96")
_GLOBAL_UNICAST = IPv6Network("2000::/3")


class FetchError(Exception):
    """Its text names the cause."""


class TooLarge(FetchError):
    """The download passed its limit."""


def exact_url(url: str) -> URL:
    """As it is written, unless it needs encoding: a signature may cover its very characters."""
    return URL(url, encoded=bool(_ENCODED.fullmatch(url)))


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
    """Reaches only public addresses and `allow_networks`. `setting` names those in errors."""

    def __init__(
        self,
        allow_networks: Sequence[Network],
        size_limit: int,
        setting: str = "uaprof.allow_networks",
    ) -> None:
        self._allow_networks = tuple(allow_networks)
        self._size_limit = size_limit
        self._setting = setting
        self._session: aiohttp.ClientSession | None = None

    async def fetch(self, url: str) -> bytes:
        return (await self.download(url, self._size_limit))[1]

    async def download(self, url: str, size_limit: int) -> tuple[str, bytes]:
        """The Content-Type and the body."""
        with _as_fetch_error():
            async with self._open().get(exact_url(url), max_redirects=_MOST_REDIRECTS) as response:
                if response.status != 200:
                    raise FetchError(f"HTTP status {response.status}")
                body = bytearray()
                async for chunk in response.content.iter_chunked(64 * 1024):
                    body += chunk
                    if len(body) > size_limit:
                        raise TooLarge(f"it is larger than {size_limit} bytes")
                return response.headers.get("Content-Type", ""), bytes(body)

    async def post(self, url: str, headers: dict[str, str], body: bytes) -> int:
        """Gives the status. A redirect is not followed, as that would lose the body."""
        with _as_fetch_error():
            async with self._open().post(
                exact_url(url), headers=headers, data=body, allow_redirects=False
            ) as response:
                return response.status

    async def objection(self, url: str) -> str:
        """Why a call would be refused just now. Empty if it would not, or if DNS does not say."""
        with suppress(OSError, ValueError):
            async with asyncio.timeout(_RESOLVE_WITHIN):
                found = await asyncio.get_running_loop().getaddrinfo(URL(url).raw_host, None)
            hosts = [str(address[0]) for *_, address in found]
            if not any(is_allowed(host, self._allow_networks) for host in hosts):
                return self._not_allowed(hosts[0])
        return ""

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
            raise PermissionError(errno.EACCES, self._not_allowed(host))
        return socket.socket(family, kind, protocol)

    def _not_allowed(self, host: str) -> str:
        return f"{host} is not public and not in {self._setting}"


@contextmanager
def _as_fetch_error() -> Iterator[None]:
    """In words that do not quote the URL, which may hold a secret."""
    try:
        yield
    except TimeoutError:
        raise FetchError(f"no answer in {_TIMEOUT:g} seconds") from None
    except aiohttp.TooManyRedirects:
        raise FetchError("too many redirects") from None
    except (aiohttp.InvalidURL, aiohttp.NonHttpUrlClientError):
        raise FetchError("it is, or redirects to, no http or https URL") from None
    except aiohttp.ClientResponseError:
        raise FetchError("its answer is not HTTP") from None
    except (aiohttp.ClientError, OSError, ValueError) as error:
        raise FetchError(f"{type(error).__name__}: {error}") from None

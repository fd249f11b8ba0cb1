"""The phone's IP address, which a trusted proxy may have put in a header."""

import re
from functools import lru_cache, partial
from ipaddress import IPv4Address, IPv6Address, ip_address

from mmscodecs.errors import Problem, Refusal, excerpt
from proxylets.services.identity.source import Request, Unknown
from proxylets.settings.identity import IdentitySettings
from proxylets.settings.units import within

Ip = IPv4Address | IPv6Address
WAPBOX_ADDRESS = "X-WAP-Network-Client-IP"
_USUAL = ("X-Forwarded-For", WAPBOX_ADDRESS)
_WITH_PORT = re.compile(r"\[(.*)\](?::[0-9]+)?|([0-9.]+):[0-9]+")
_OTHER_SIGNS = ("Via", "Forwarded", "X-Real-IP")


def parse_ip(written: str) -> Ip:
    """Takes a port, a zone and IPv4 within IPv6. Raises ValueError."""
    written = written.strip()
    if found := _WITH_PORT.fullmatch(written):
        written = found[1] or found[2] or ""
    address = ip_address(written.partition("%")[0])
    return (address.ipv4_mapped or address) if isinstance(address, IPv6Address) else address


class Proxies:
    """The trusted proxies, and what they say of where a request came from."""

    def __init__(self, settings: IdentitySettings) -> None:
        self.trusts = lru_cache(1024)(partial(within, networks=settings.trusted_proxies))
        self._headers = (settings.forwarded_header,) if settings.forwarded_header else _USUAL

    def has_forwarded(self, request: Request) -> bool:
        """Whether the request shows that a proxy passed it on."""
        return any(name in request.headers for name in (*self._headers, *_USUAL, *_OTHER_SIGNS))

    def phone_address(self, request: Request) -> Ip:
        """A proxy adds its client after whatever the phone wrote, so only the last counts."""
        names = [name for name in self._headers if name in request.headers]
        if not names or not self.trusts(request.peer):
            return _parsed(request.peer, "the client's address")
        found = {_parsed(request.headers.getall(n)[-1].rpartition(",")[2], n) for n in names}
        if len(found) > 1:
            # A proxy writes one of them, and passes the phone's own copy of the other.
            reason = (
                f"{' and '.join(names)} disagree; name the proxy's in identity.forwarded_header"
            )
            raise Refusal(Problem.UNIDENTIFIED, reason)
        return found.pop()


def _parsed(written: str, label: str) -> Ip:
    try:
        return parse_ip(written)
    except ValueError:
        raise Unknown(f"{label} {excerpt(written)} is not an IP address") from None

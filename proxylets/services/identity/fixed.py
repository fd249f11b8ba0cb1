"""Phones whose IP addresses never change."""

from ipaddress import ip_network

from proxylets.services.identity.proxies import Proxies
from proxylets.services.identity.source import Request, Source, Unknown, normal_number
from proxylets.settings.root import Settings


class FixedAddresses(Source):
    """Reads `identity.addresses` and `addresses_file`. The longest prefix wins."""

    name = "identity.addresses"

    def __init__(self, settings: Settings, proxies: Proxies) -> None:
        self._numbers = settings.identity.fixed
        self._lengths = sorted({(n.version, n.prefixlen) for n in self._numbers}, reverse=True)
        self._proxies = proxies
        self._numbering = settings.numbering.rules

    async def number(self, request: Request) -> str:
        address = self._proxies.phone_address(request)
        for version, length in self._lengths:
            if version == address.version and (
                written := self._numbers.get(ip_network((address, length), strict=False))
            ):
                return normal_number(self._numbering, written, f"for {address},")
        raise Unknown(f"{address} is not listed")

    async def probe(self) -> str:
        return f"addresses listed: {len(self._numbers)}"

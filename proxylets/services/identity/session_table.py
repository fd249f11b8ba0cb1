"""A core's whole list of sessions, by address."""

from collections import defaultdict
from ipaddress import ip_network

from proxylets.services.identity.by_address import Holder
from proxylets.services.identity.proxies import Ip, parse_ip
from proxylets.services.identity.source import Unknown

_PHONE_PREFIX = 64  # the phone picks the rest of its IPv6 address itself


class SessionTable:
    """The phones that a core lists at each IPv4 address and IPv6 prefix."""

    def __init__(self) -> None:
        self._holders: defaultdict[object, set[Holder]] = defaultdict(set)

    def __len__(self) -> int:
        return len(self._holders)

    def add(self, address: str, holder: Holder) -> None:
        """Raises ValueError for what is no address."""
        self._holders[_key(parse_ip(address.partition("/")[0]))].add(holder)

    def holder(self, address: Ip) -> Holder:
        holders = self._holders.get(_key(address), set())
        if len(holders) > 1:  # a stale session, or two APNs with one pool
            raise Unknown(f"{len(holders)} phones have a session at {address}")
        if not holders:
            raise Unknown(f"{address} has no session")
        return next(iter(holders))


def _key(address: Ip) -> object:
    return address if address.version == 4 else ip_network((address, _PHONE_PREFIX), strict=False)

"""Warnings about where the relay listens, what it calls itself, and whom it trusts."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from ipaddress import ip_address
from urllib.parse import urlsplit

from proxylets.settings.units import Address, Network
from relay.config.model import Config
from relay.config.origin import Doubts, Place

EVERYWHERE = ("0.0.0.0", "::")
_WIDEST_PUBLIC = 8  # a prefix this short is no single organisation's


def is_loopback(host: str) -> bool:
    with suppress(ValueError):
        return ip_address(host).is_loopback
    return host.lower() == "localhost"


def address_in(url: str) -> Address:
    parts = urlsplit(url)
    return Address(parts.hostname or "", parts.port or (443 if parts.scheme == "https" else 80))


def leads_to(target: Address, listen: Address | None) -> bool:
    """Whether a connection to `target` would surely reach our own listener."""
    if listen is None or target.port != listen.port:
        return False
    host = "127.0.0.1" if target.host == "localhost" else target.host
    return host == listen.host or (is_loopback(host) and listen.host in EVERYWHERE)


def doubts(config: Config) -> Doubts:
    yield from _own_urls(config)
    if config.origin.gives("identity", "trusted_proxies"):
        yield from admitted(
            ("identity", "trusted_proxies"),
            config.identity.trusted_proxies,
            config.listen,
            "send and fetch as any subscriber",
        )
    for index, vasp in enumerate(config.vasps):
        if vasp.allow == ():
            yield ("vasps", index, "allow"), "it allows nobody; leave the key out to allow anyone"
        yield from admitted(("vasps", index, "allow"), vasp.allow or (), config.listen)
    if config.smtp and (listen := config.smtp.listen):
        yield from admitted(("smtp", "accept_mail_from"), config.smtp.accept_mail_from, listen)
        for index, peer in enumerate(config.peers):
            yield from admitted(("peers", index, "allow"), peer.allow, listen, f"pass as {peer.id}")
    for index, network in enumerate(config.uaprof.allow_networks):
        if not network.prefixlen:
            words = "any handset can make the relay fetch from any internal address"
            yield ("uaprof", "allow_networks", index), f"{words}; name the profile servers alone"


def admitted(place: Place, networks: Sequence[Network], listen: Address, power: str = "") -> Doubts:
    """For a list of the networks that may connect. `power` is what that alone lets them do."""
    for index, network in enumerate(networks):
        wide = network.prefixlen <= _WIDEST_PUBLIC and not network.is_private
        if power and (wide or not network.prefixlen):
            yield (*place, index), f"anyone in {network} can {power}; name the exact addresses"
    if networks and not any(_can_reach(network, listen) for network in networks):
        yield place, f"none of these can connect to {listen}, where the relay listens"


def _can_reach(network: Network, listen: Address) -> bool:
    try:
        host = ip_address(listen.host)
    except ValueError:
        return True
    if listen.host == "::":
        return True
    return network.version == host.version and (
        not host.is_loopback or network.is_loopback or host in network
    )


def _own_urls(config: Config) -> Doubts:
    listen = config.listen
    if config.public_url is None and listen.host in EVERYWHERE:
        yield ("listen",), f"set public_url: handsets cannot fetch from {config.base_url}"
    for place, url, added in (
        (("public_url",), config.public_url, "/mms"),
        (("web", "url"), config.web.url, "/v"),
    ):
        yield from ((place, words) for words in (_base(url, added, config) if url else ()))


def _base(url: str, added: str, config: Config) -> Iterator[str]:
    target, listen, parts = address_in(url), config.listen, urlsplit(url)
    if target.host in EVERYWHERE or (is_loopback(target.host) and not is_loopback(listen.host)):
        yield f"handsets cannot reach {target.host}; write the address that they use"
    if leads_to(target, config.admin.listen):
        yield f"this is the admin port; handsets are served on port {listen.port}"
    elif parts.scheme == "https" and leads_to(target, listen):
        yield "the relay does not speak HTTPS; write http://, or name a proxy in front of it"
    elif parts.port is None and target.host == listen.host and target.port != listen.port:
        yield f"this means port {target.port}, and the relay listens on {listen.port}"
    if parts.query or parts.fragment:
        yield "paths are added to its end, so it cannot have a ? or a #"
    if parts.username:
        yield "its login would be sent to every handset"
    if parts.path.rstrip("/").endswith(added):
        yield f"the relay adds {added} itself, so links will have {added}{added}; leave it off"

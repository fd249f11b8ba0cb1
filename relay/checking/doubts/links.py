"""Warnings about the ways in and out: push, e-mail, peers, and the look-up services."""

from proxylets.settings.units import Address
from relay.checking.doubts.networks import address_in, is_loopback, leads_to
from relay.config.model import Config
from relay.config.origin import Doubts, Place

_IMPLICIT_TLS, _PLAIN_AT_FIRST = 465, (25, 587)


def doubts(config: Config) -> Doubts:
    yield from _push(config)
    yield from _mail(config)
    yield from _peers(config)
    yield from _loops(config)
    idle = config.idle
    if not config.portability.url:
        yield from idle("portability", ("ttl", "timeout"), "with no portability.url")
    if not config.store.url:
        yield from idle("store", ("wait",), "with no store.url")
    if not config.subscribers.url:
        keys = ("ttl", "timeout", "cache_size", "policy")
        yield from idle("subscribers", keys, "with no subscribers.url")


def _push(config: Config) -> Doubts:
    push = config.push
    if push.type == "outbox":
        keys = ("username", "password", "sender", "rate", "timeout")
        yield from config.idle("push", keys, "with type outbox, which sends no SMS")
        if config.public_url and not is_loopback(address_in(config.public_url).host):
            yield ("push", "type"), "with outbox, no real phone is notified; set up an SMS gateway"
    elif push.type == "pap" and push.password.get_secret_value() and not push.username:
        yield ("push", "password"), "it has no effect with no push.username"


def _mail(config: Config) -> Doubts:
    smtp, idle = config.smtp, config.idle
    if smtp is None:
        return
    if smtp.smarthost:
        yield from _client(
            ("smtp", "smarthost_tls"), smtp.smarthost, smtp.smarthost_tls, smtp.smarthost_user
        )
    else:
        keys = ("smarthost_tls", "smarthost_user", "timeout")
        yield from idle("smtp", keys, "with no smtp.smarthost")
    if not smtp.listen:
        inbound = ("accept_mail_from", "certificate", "request", "response")
        yield from idle("smtp", inbound, "with no smtp.listen")
        if not smtp.smarthost:
            yield ("smtp",), "with neither listen nor smarthost, no mail comes in or goes out"
    elif not smtp.accept_mail_from and not config.peers:
        yield ("smtp", "listen"), "all mail is refused; set smtp.accept_mail_from, or add peers"


def _client(place: Place, server: Address, tls: str, user: str | None) -> Doubts:
    if server.port == _IMPLICIT_TLS and tls != "tls":
        yield place, f"port {server.port} speaks TLS from the start; write tls"
    elif server.port in _PLAIN_AT_FIRST and tls == "tls":
        yield place, f"port {server.port} does not speak TLS from the start; write starttls"
    elif user and tls == "none" and not is_loopback(server.host):
        yield place, "with none, the password crosses the network in the clear; write starttls"


def _peers(config: Config) -> Doubts:
    portability = config.portability
    for index, peer in enumerate(config.peers):
        place = ("peers", index)
        yield from _client((*place, "smtp_tls"), peer.smtp, peer.smtp_tls, peer.smtp_user)
        if not peer.allow and not peer.password:
            yield place, "with neither allow nor password, its messages and answers are refused"
        if not (peer.all_prefixes or portability.url or peer.id in portability.exceptions.values()):
            yield place, "no number is routed to it; give it prefixes"
        if config.smtp and peer.domain.lower() == config.smtp.domain.lower():
            yield (*place, "domain"), "this is our own smtp.domain; write the peer's"


def _loops(config: Config) -> Doubts:
    urls: dict[Place, str | None] = {
        ("push", "url"): config.push.url,
        ("portability", "url"): config.portability.url,
        **{("vasps", index, "url"): vasp.url for index, vasp in enumerate(config.vasps)},
    }
    targets = {place: address_in(url) for place, url in urls.items() if url}
    targets |= {("peers", index, "smtp"): peer.smtp for index, peer in enumerate(config.peers)}
    if config.smtp and config.smtp.smarthost:
        targets["smtp", "smarthost"] = config.smtp.smarthost
    for place, entry in config.entries():
        if entry.name == "upstream":
            targets[*place, entry.name, "url"] = address_in(vars(entry.options)["url"])
    for place, target in targets.items():
        if any(leads_to(target, own) for own in config.ports):
            yield place, "this is the relay's own port; write the other server's address"

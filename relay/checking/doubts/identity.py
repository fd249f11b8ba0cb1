"""Settings of `identity` that run, but let the wrong phone in or keep every phone out."""

from proxylets.services.identity.header import WAPBOX_NUMBER
from relay.checking.doubts.networks import address_in, is_loopback
from relay.config.model import Config
from relay.config.origin import Doubts

_TRUSTED = ("identity", "trusted_proxies")


def doubts(config: Config) -> Doubts:
    yield from _of_trust(config)
    yield from _of_reach(config)


def _of_trust(config: Config) -> Doubts:
    identity = config.identity
    local = is_loopback(address_in(config.base_url).host)
    others = [name for name in identity.headers if name.lower() != WAPBOX_NUMBER.lower()]
    if others and not local and "trusted_proxies" not in identity.model_fields_set:
        advice = "name your gateway here, or write [] if there is none"
        why = f"a proxy on this host, such as wapbox, may pass on a phone's own {others[0]}"
        yield _TRUSTED, f"loopback is trusted by default, and {why}; {advice}"
    if others and identity.names_header and identity.goes_by_address and identity.trusted_proxies:
        why = "so every trusted proxy must remove a phone's own copy; if none sets it, write []"
        yield ("identity", "header"), f"{others[0]} is believed before the phone's address, {why}"
    for network in identity.trusted_proxies:
        if phones := [
            n for n in identity.fixed if n.version == network.version and n.overlaps(network)
        ]:
            yield (
                _TRUSTED,
                f"{network} holds the phone at {phones[0]}, which can then send as anyone",
            )


def _of_reach(config: Config) -> Doubts:
    identity = config.identity
    if not (identity.has_other_sources or (identity.headers and identity.trusted_proxies)):
        yield ("identity",), "no source can name a phone, so no phone can send"
    if identity.addresses_file and not identity.fixed:
        yield ("identity", "addresses_file"), "it lists no address, so it names no phone"
    if config.subscribers.columns.imsi and not (identity.lookup or identity.radius):
        yield ("subscribers", "columns", "imsi"), "only identity.lookup and identity.radius use it"
    if identity.personal_urls and not identity.goes_by_address:
        for name, context in config.contexts.items():
            if any(
                getattr(e.options, "anonymous_retrieval", None) is False for e in context.request
            ):
                why = "a phone that has only a personal URL cannot fetch"
                yield ("contexts", name, "request"), f"with anonymous_retrieval off, {why}"

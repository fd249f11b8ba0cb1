"""Warnings about blocklist entries that can never match where they stand."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from mmscodecs.errors import excerpt
from proxylets.blocklist.address_list import AddressList, Kind, readings
from proxylets.blocklist.proxylet import Blocklist
from relay.checking.doubts.addresses import short_codes
from relay.checking.doubts.chains import names
from relay.config.model import Config
from relay.config.origin import Doubts, Place

_BY_HTTP = frozenset(("mm1_codec", "mm7_codec", "rest_codec"))
_OF_VASPS = _BY_HTTP - {"mm1_codec"}


class _Listed(NamedTuple):
    """One side of one blocklist."""

    place: Place
    side: str
    entries: list[str]
    inline: int
    """How many of the entries are in the configuration itself. The rest are in a file."""
    chain: frozenset[str]


def doubts(config: Config) -> Doubts:
    lists = []
    for place, entry in config.entries():
        if isinstance(options := entry.options, Blocklist.Options):
            if not any(dict(options).values()):
                yield place, "it lists nobody; give it senders or recipients"
            chain = frozenset(names(config.chains[place[:-2]].request))  # type: ignore[index]
            for side, entries in zip(("senders", "recipients"), options._entries, strict=True):
                inline = len(getattr(options, side))
                lists.append(_Listed((*place, entry.name), side, entries, inline, chain))
    for listed in lists:
        from_file: dict[str, list[str]] = defaultdict(list)
        for index, why in _idle(config, listed, lists):
            written = listed.entries[index]
            if index < listed.inline:
                yield (*listed.place, listed.side, index), f"{excerpt(written)} {why}"
            else:
                from_file[why].append(written)
        for why, found in from_file.items():
            more = f" (and {len(found) - 1:,} more)" if len(found) > 1 else ""
            yield (*listed.place, f"{listed.side}_file"), f"{excerpt(found[0])}{more} {why}"


def _idle(config: Config, listed: _Listed, lists: list[_Listed]) -> Iterator[tuple[int, str]]:
    rules, codes = config.numbering.rules, short_codes(config)
    own_domain = config.smtp.domain.lower() if config.smtp else None
    granted = AddressList((s for v in config.vasps for s in v.senders if s != "*"), rules)
    others = [(o.chain, set(o.entries)) for o in lists if o.side == listed.side and o is not listed]
    for index, written in enumerate(listed.entries):
        kind, value = readings(written, rules)[-1]
        by_mail = kind is Kind.DOMAIN or "@" in value
        is_code = kind is Kind.WHOLE and not by_mail and not rules.is_number(value)
        if by_mail and value.rpartition("@")[2] == own_domain:
            yield index, "never matches, since our own addresses count as numbers; list the number"
        elif is_code and value not in codes and value not in granted:
            yield index, "is no whole number and no VASP's address; a prefix ends with *"
        else:
            codecs, advice = _ways(config, listed.side, by_mail, is_code, value)
            elsewhere = any(codecs & chain and written in entries for chain, entries in others)
            if codecs and not codecs & listed.chain and not elsewhere:
                yield index, f"is not blocked by this chain, since {advice}"


def _ways(
    config: Config, side: str, by_mail: bool, is_code: bool, value: str
) -> tuple[frozenset[str], str]:
    """The codecs through which a message from or to that address comes, if that is sure."""
    in_smtp, in_context = "list it in smtp.request", "list it in that context"
    if side == "recipients":
        return (_BY_HTTP if by_mail else frozenset()), f"mail is sent through HTTP; {in_context}"
    if by_mail:
        return frozenset(["mm3_codec"]), f"e-mail comes in by SMTP; {in_smtp}"
    if is_code:
        return _OF_VASPS, f"VASPs send through mm7_codec or rest_codec; {in_context}"
    local = config.numbering.rules.local_prefixes
    if not local or config.portability.url or value in config.portability.exceptions:
        return frozenset(), ""
    if value.startswith(local):
        return frozenset(["mm1_codec"]), f"our subscribers send through mm1_codec; {in_context}"
    foreign = config.peers and value[0] == "+" and not any(p.startswith(value) for p in local)
    return frozenset(["mm4_codec"] if foreign else []), f"peers' messages come by SMTP; {in_smtp}"

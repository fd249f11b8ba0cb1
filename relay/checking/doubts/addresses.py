"""Warnings about numbers and addresses: the numbering plan, and VASPs' senders and lists."""

from collections.abc import Iterator

from mmscodecs import national
from mmscodecs.addresses import is_mailbox
from mmscodecs.errors import excerpt
from proxylets.settings.vasps import ListQuery, Vasp
from relay.config.model import Config
from relay.config.origin import Doubts, Place

_MOST_NAMED = 5


def doubts(config: Config) -> Doubts:
    yield from _numbering(config)
    for index, vasp in enumerate(config.vasps):
        yield from _senders(config, vasp, ("vasps", index, "senders"))
        yield from _lists(config, vasp, ("vasps", index, "lists"))


def short_codes(config: Config) -> dict[str, Vasp]:
    """The VASPs by their own addresses, in normal form and lower case."""
    normalise = config.numbering.rules.normalise
    return {(normalise(vasp.address) or vasp.address).lower(): vasp for vasp in config.vasps}


def _numbering(config: Config) -> Doubts:
    numbering, prefixes = config.numbering, config.numbering.local_prefixes
    if numbering.plan == "private":
        yield from _private_plan(config)
        return
    if prefixes:
        # The usual case is spared the loading of the world's numbering plans.
        home = "+1" if numbering.country == "US" else "+" + national.country(numbering.country).code
        if not any(prefix.startswith(home) or home.startswith(prefix) for prefix in prefixes):
            words = f"numbers typed in national form get {home}, which no local prefix has"
            yield ("numbering", "country"), f"{words}; set this to your network's country"
    for number in config.portability.exceptions:
        if not numbering.rules.is_number(number):
            words = "only whole numbers are matched here; a range goes in a list of prefixes"
            yield ("portability", "exceptions", number), words


def _private_plan(config: Config) -> Doubts:
    yield from config.idle("numbering", ("country",), "with a private plan")
    for index, prefix in enumerate(config.numbering.strip_prefixes):
        if prefix.isdecimal() and not config.numbering.local_prefixes:
            words = "numbers that begin with it cannot be dialled; set numbering.local_prefixes"
            yield ("numbering", "strip_prefixes", index), words
    for index, peer in enumerate(config.peers):
        if any(prefix.startswith("+") for prefix in peer.all_prefixes):
            words = "messages to it carry bare digits as From, so a public network cannot reply"
            yield ("peers", index), words


def _senders(config: Config, vasp: Vasp, place: Place) -> Doubts:
    for index, written in enumerate(vasp.senders):
        address = config.numbering.rules.normalise(written)
        if written == "*":
            continue
        if address is None or written.endswith("*") or written.startswith("*@"):
            yield (*place, index), "no sender matches this; write a whole address, or * alone"
        elif (owner := short_codes(config).get(address.lower(), vasp)) is not vasp:
            yield (*place, index), f"this is the address of {owner.id}, so it is refused"


def _lists(config: Config, vasp: Vasp, place: Place) -> Doubts:
    names = [name.lower() for name in vasp.lists]
    for position, (name, members) in enumerate(vasp.lists.items()):
        if name.lower() in names[position + 1 :]:
            yield (*place, name), "a later list has this name in another case, and hides this one"
        if isinstance(members, ListQuery):
            continue
        if not members:
            yield (*place, name), "it is empty, so a message to it is refused"
        for _, (index, why) in zip(range(_MOST_NAMED), _lost(config, members, names), strict=False):
            yield (*place, name, index), f"{excerpt(members[index])} gets nothing: {why}"


def _lost(config: Config, members: tuple[str, ...], lists: list[str]) -> Iterator[tuple[int, str]]:
    rules, codes, portability = config.numbering.rules, short_codes(config), config.portability
    abroad = tuple(prefix for peer in config.peers for prefix in peer.all_prefixes)
    for index, member in enumerate(members):
        address = rules.normalise(member, dialled=True) or ""
        may_be_ported = portability.url or address in portability.exceptions
        if address.lower() in codes:
            continue
        if is_mailbox(address):
            smtp = config.smtp
            if not (smtp and (smtp.smarthost or address.endswith("@" + smtp.domain.lower()))):
                yield index, "e-mail needs smtp.smarthost"
        elif not rules.is_number(address):
            nested = member.lower() in lists
            yield index, "a list cannot hold a list" if nested else "it is no number or mailbox"
        elif not (rules.is_local(address) or address.startswith(abroad) or may_be_ported):
            yield index, "it is of neither this network nor a peer's"

"""Whom a message goes to, by which route, and whom its copies name."""

import asyncio
from collections.abc import Collection, Iterable, Mapping
from itertools import islice
from typing import NamedTuple

from mmscodecs.addresses import Numbering, is_mailbox
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import Message
from mmscodecs.operations import Submit
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from proxylets.services.routing import ends_here
from proxylets.settings.root import Settings
from store.messages.intake import Recipient
from store.subscribers.built_in import TO_RECEIVE
from store.terms import HANDSET, MAIL, OF_VASPS, Interface, peer_route

_NORMALISE_IN_THREAD = 200
_NAMED_IN_SHORTFALL = 10
_BULK = (Interface.MM4, Interface.MM7)
AS_DIALLED = (Interface.MM1, *OF_VASPS)
"""Where a submit has recipients as they were typed. The other codecs give their normal form."""


class Audience(NamedTuple):
    recipients: list[Recipient]
    to: tuple[str, ...]
    cc: tuple[str, ...]
    refused: dict[str, str]
    """Each address that cannot be served, with the reason."""


def shortfall(refused: Mapping[str, str]) -> str:
    """Who was left out and why, in a sentence for the sender."""
    some, more = islice(refused.items(), _NAMED_IN_SHORTFALL), len(refused) - _NAMED_IN_SHORTFALL
    listed = "; ".join(f"{excerpt(address)} is {reason}" for address, reason in some)
    return f"{listed}; and {more} more" if more > 0 else listed


async def resolve(services: Services, exchange: Exchange, submit: Submit) -> Audience:
    settings, limits = services.settings, services.settings.limits
    most = limits.mm7_recipients if exchange.interface in _BULK else limits.mm1_recipients
    message, vasp = submit.message, exchange.known_caller().vasp
    written = dict.fromkeys((*submit.recipients, *message.to, *message.cc))
    if len(written) > most:
        reason = f"{len(written)} recipients, and the limit is {most}"
        raise Refusal(Problem.TOO_MANY_RECIPIENTS, reason)
    dialled = exchange.interface in AS_DIALLED
    if len(written) > _NORMALISE_IN_THREAD:
        normal = await asyncio.to_thread(_normalise, settings, written, dialled)
    else:
        normal = _normalise(settings, written, dialled)

    refused = {w[:80]: "not an address" for w in submit.recipients if w not in normal}
    addresses = _among(normal, submit.recipients)
    routes = await _route(services, exchange, addresses, message, refused)
    to = _among(normal, message.to)
    cc = {address: None for address in _among(normal, message.cc) if address not in to}
    # A broadcast must not tell each reader everyone else's number.
    crowd = vasp is not None and len(to) + len(cc) > vasp.show_recipients
    audience = Audience(
        [Recipient(a, route, crowd and (a in to or a in cc)) for a, route in routes.items()],
        () if crowd else tuple(to),
        () if crowd else tuple(cc),
        refused,
    )
    if not routes:
        raise Refusal(Problem.BAD_ADDRESS, shortfall(refused) or "the message has no recipient")
    return audience


def _normalise(settings: Settings, written: Iterable[str], dialled: bool) -> dict[str, str]:
    return {w: address for w in written if (address := normalise(settings, w, dialled=dialled))}


def normalise(settings: Settings, written: str, *, dialled: bool = False) -> str | None:
    """A mailbox at our own domain is a number, so no mail ever goes round to ourselves."""
    numbering = settings.numbering.rules
    address = numbering.normalise(written, dialled=dialled)
    if address and settings.smtp and address.endswith(f"@{settings.smtp.domain.lower()}"):
        return numbering.normalise(address.rpartition("@")[0], dialled=dialled)
    return address


def _among(normal: dict[str, str], written: Iterable[str]) -> dict[str, None]:
    return dict.fromkeys(filter(None, map(normal.get, written)))


async def _route(
    services: Services,
    exchange: Exchange,
    addresses: Collection[str],
    message: Message,
    refused: dict[str, str],
) -> dict[str, str]:
    origin = exchange.known_caller().origin
    found = await services.router.routes(addresses)
    # What comes from outside goes to our own subscribers and VASPs: this is no relay for others.
    from_outside = origin == MAIL or origin.startswith(peer_route(""))
    routes = {}
    for address, route in found.items():
        if route == MAIL and message.hide_sender:
            refused[address] = "e-mail, which cannot hide its sender"
        elif route and (not from_outside or ends_here(route)):
            routes[address] = route
        else:
            refused[address] = _no_route(services.settings.numbering.rules, address)
    if local := [address for address, route in routes.items() if route == HANDSET]:
        objections = await services.store.subscribers.objections(local, _needed(services, message))
        for number, objection in objections.items():
            del routes[number]
            refused[number] = objection
    return routes


def _needed(services: Services, message: Message) -> tuple[str, ...]:
    """The fields that will be asked of an external directory for every recipient."""
    converted_early = services.store.handsets.are_listed and (
        services.cache.rules.any_precache or services.adapter.is_slow(message.parts)
    )
    return (*TO_RECEIVE, "handset") if converted_early else TO_RECEIVE


def _no_route(numbering: Numbering, address: str) -> str:
    if address in numbering.short_codes:
        return "the short code of a VASP that has no url"
    if numbering.is_number(address):
        return "not of this network"
    return "e-mail, which is not relayed" if is_mailbox(address) else "no known short code"

"""Whom a message goes to, by which route, and whom its copies name."""

import asyncio
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from itertools import islice, starmap
from typing import NamedTuple, ParamSpec, TypeVar

from mmscodecs.addresses import Numbering, is_mailbox
from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import Message
from mmscodecs.operations import Submit
from proxylets.engine.exchange import Exchange
from proxylets.services.bundle import Services
from proxylets.services.routing import ends_here
from proxylets.settings.root import Settings
from proxylets.settings.vasps import Vasp
from store.messages.intake import Recipient
from store.subscribers.built_in import TO_RECEIVE
from store.terms import HANDSET, MAIL, OF_VASPS, Interface, is_peer

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")
_WORK_IN_THREAD = 200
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
    limits = services.settings.limits
    most = limits.mm7_recipients if exchange.interface in _BULK else limits.mm1_recipients
    message, vasp = submit.message, exchange.known_caller().vasp
    written = dict.fromkeys((*submit.recipients, *message.to, *message.cc))
    if len(written) > most:
        reason = f"{len(written)} recipients, and the limit is {most}"
        raise Refusal(Problem.TOO_MANY_RECIPIENTS, reason)
    # Only the loop may ask the router's service and the store. The rest leaves it, if it is long.
    work = asyncio.to_thread if len(written) > _WORK_IN_THREAD else _call
    plan = await work(_route_what_is_known, services, exchange, submit, written)
    if plan.unknown:
        _admit(plan, services, exchange, message, await services.router.routes(plan.unknown))
    if plan.local:
        needed = _needed(services, message)
        for number, why in (
            await services.store.subscribers.objections(plan.local, needed)
        ).items():
            del plan.routes[number]
            plan.refused[number] = why
    if not plan.routes:
        reason = shortfall(plan.refused) or "the message has no recipient"
        raise Refusal(Problem.BAD_ADDRESS, reason)
    return await work(_audience, plan, message, vasp)


@dataclass(slots=True)
class _Plan:
    normal: dict[str, str]
    """For each address as it was written, its normal form, if it has one."""
    refused: dict[str, str]
    routes: dict[str, str]
    local: list[str]
    unknown: list[str]
    """Numbers whose route only the portability service can tell."""


async def _call(
    function: Callable[_Arguments, _Result], /, *given: _Arguments.args, **named: _Arguments.kwargs
) -> _Result:
    return function(*given, **named)


def _route_what_is_known(
    services: Services, exchange: Exchange, submit: Submit, written: Iterable[str]
) -> _Plan:
    settings, dialled = services.settings, exchange.interface in AS_DIALLED
    normal = {w: address for w in written if (address := normalise(settings, w, dialled=dialled))}
    refused = {w[:80]: "not an address" for w in submit.recipients if w not in normal}
    plan, addresses = _Plan(normal, refused, {}, [], []), _among(normal, submit.recipients)
    found = {address: services.router.known(address) for address in addresses}
    _admit(plan, services, exchange, submit.message, found)
    return plan


def _admit(
    plan: _Plan,
    services: Services,
    exchange: Exchange,
    message: Message,
    found: Mapping[str, str | None],
) -> None:
    origin = exchange.known_caller().origin
    # What comes from outside goes to our own subscribers and VASPs: this is no relay for others.
    from_outside = origin == MAIL or is_peer(origin)
    for address, route in found.items():
        if route == HANDSET:
            plan.routes[address] = route
            plan.local.append(address)
        elif route is None:
            plan.unknown.append(address)
        elif route == MAIL and message.hide_sender:
            plan.refused[address] = "e-mail, which cannot hide its sender"
        elif route and (not from_outside or ends_here(route)):
            plan.routes[address] = route
        else:
            plan.refused[address] = _no_route(services.settings.numbering.rules, address)


def _audience(plan: _Plan, message: Message, vasp: Vasp | None) -> Audience:
    to = _among(plan.normal, message.to)
    cc = {address: None for address in _among(plan.normal, message.cc) if address not in to}
    # A broadcast must not tell each reader everyone else's number.
    if vasp is not None and len(to) + len(cc) > vasp.show_recipients:
        alone = [Recipient(a, route, a in to or a in cc) for a, route in plan.routes.items()]
        return Audience(alone, (), (), plan.refused)
    return Audience(
        list(starmap(Recipient, plan.routes.items())), tuple(to), tuple(cc), plan.refused
    )


def normalise(settings: Settings, written: str, *, dialled: bool = False) -> str | None:
    """A mailbox at our own domain is a number, so no mail ever goes round to ourselves."""
    numbering = settings.numbering.rules
    address = numbering.normalise(written, dialled=dialled)
    if address and settings.smtp and address.endswith(f"@{settings.smtp.domain.lower()}"):
        return numbering.normalise(address.rpartition("@")[0], dialled=dialled)
    return address


def _among(normal: dict[str, str], written: Iterable[str]) -> dict[str, None]:
    return dict.fromkeys(filter(None, map(normal.get, written)))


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

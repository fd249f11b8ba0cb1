"""What is logged and kept of a refused request: who, to whom and why, and no secret."""

import asyncio
import re
from collections.abc import Sequence
from contextlib import suppress

from mmscodecs.errors import Refusal
from mmscodecs.operations import Acknowledge, Forward, Retrieve, Submit
from proxylets.engine.exchange import Exchange, Response
from proxylets.services.bundle import Services
from proxylets.settings.identity import without_secret
from proxylets.settings.root import Settings
from store.database.interface import StoreError
from store.messages.identifiers import token_in
from store.messages.refusals import MOST_RECIPIENTS, Refused
from store.terms import Interface

WRONG_PATH = "wrong_path"
"""The problem of a request that no context, or no proxylet in its context, took."""
_HIDDEN = "***"
_LONGEST = 300
_IDENTIFY_WITHIN = 1
# A VASP may log in by its path, as in /mm7/name=password, and a mistyped path still holds that.
_LOGIN = re.compile(r"(?<=mm7/).+|[^/]*[=:@;?].*", re.IGNORECASE | re.DOTALL)
# Also a token that has been cut short.
_TOKEN = re.compile(r"[A-Za-z0-9_-]{16,}")


def safe_path(path: str) -> str:
    """The path with any token or login in it hidden."""
    return _TOKEN.sub(_HIDDEN, _LOGIN.sub(_HIDDEN, without_secret(path[:_LONGEST])))


async def record(
    services: Services, exchange: Exchange, response: Response, operation: str
) -> None:
    """Keep the refusal, and add to the exchange's log line what an operator would look for."""
    settings, notes, token = services.settings, exchange.notes, _token(exchange)
    path = "" if exchange.envelope else safe_path(exchange.path)
    if isinstance(reply := exchange.reply, Refusal):
        problem, reason = reply.problem.name.lower(), reply.reason[:_LONGEST]
        reason = reason.replace(token, _HIDDEN) if token else reason
    elif response.status == 404 and exchange.wire is None and "upstream" not in notes:
        problem, reason = WRONG_PATH, f"nothing is served at {path or 'the SMTP port'}"
        operation = "retrieve" if token and exchange.method == "GET" else operation
    elif exchange.method == "HEAD" and response.status == 405:
        return  # so `doctor` asks whether this is a relay, and no customer has been refused
    else:
        problem, reason = "other", f"{exchange.method[:20]} was answered with {response.status}"
    if problem not in ("unidentified", "temporary"):
        await _identify(services, exchange)
    said_from, said_to = _named(exchange)
    login, sender, proved = _who(settings, exchange, said_from)
    found = (_normal(settings, written) for written in said_to[:MOST_RECIPIENTS])
    recipients = list(dict.fromkeys(filter(None, found)))
    refused = Refused(
        source=(login or sender) if proved else exchange.peer,
        interface=exchange.interface.name if exchange.interface else "none",
        operation=operation,
        problem=problem,
        reason=reason,
        proxylet=str(notes.get("by", "")),
        client=exchange.peer,
        path=path,
        login=login,
        sender=sender,
        sender_proved=int(proved),
        recipients=" ".join(recipients),
        recipient_count=len(said_to) if len(said_to) > MOST_RECIPIENTS else len(recipients),
    )
    services.store.refusals.note(refused, token)
    notes.update(reason=reason, peer=exchange.peer)
    more = {"from": sender, "to": ",".join(recipients[:3]), "path": path}
    notes.update({name: value for name, value in more.items() if value and name not in notes})


async def _identify(services: Services, exchange: Exchange) -> None:
    """A phone's submit may be refused, as too large, before any proxylet has asked whose it is."""
    if exchange.method == "POST" and not (exchange.caller or exchange.claim):
        with suppress(Refusal, StoreError, TimeoutError):
            async with asyncio.timeout(_IDENTIFY_WITHIN):
                await services.identity.if_known(exchange)


def _token(exchange: Exchange) -> str:
    match request := exchange.request:
        case Retrieve() | Acknowledge():
            return token_in(f"/mms/{request.token}")
        case Forward():
            return token_in(request.location)
    in_path = (token_in(f"/mms/{piece}") for piece in exchange.path[:_LONGEST].split("/"))
    return next(filter(None, in_path), "")


def _named(exchange: Exchange) -> tuple[str, Sequence[str]]:
    """The sender and the recipients as the request wrote them, as far as it was read."""
    request = exchange.request
    if isinstance(request, Forward):
        request = request.submit
    if isinstance(request, Submit):
        return request.message.sender, request.recipients
    if envelope := exchange.envelope:
        return envelope.sender, envelope.recipients
    return exchange.wire.named() if exchange.wire else ("", ())


def _who(settings: Settings, exchange: Exchange, said: str) -> tuple[str, str, bool]:
    """The VASP's or the operator's id, the sender's address, and whether the caller is proved."""
    caller, claim = exchange.caller, exchange.claim
    login = str(exchange.notes.get("vasp") or exchange.notes.get("operator") or "")
    if caller:  # anyone can write an e-mail's From
        return login, caller.address, exchange.interface is not Interface.MM3
    if claim:
        # Only a name that we know, since any other may be a password in the wrong place.
        name = claim.login[0] if claim.login else claim.vasp_id
        for vasp in settings.vasps:
            if vasp.id == name:
                return vasp.id, _normal(settings, vasp.address), claim.proved is vasp
        return "", "", False
    sender = _claimed_number(settings, exchange) or _normal(settings, said)
    return login, sender, bool(login or exchange.phone)


def _claimed_number(settings: Settings, exchange: Exchange) -> str:
    """Trusted or not: a gateway that is not trusted is one of the faults to be found."""
    written = next(filter(None, map(exchange.headers.get, settings.identity.headers)), "")
    number = exchange.phone or _normal(settings, written)
    return number if settings.numbering.rules.is_number(number) else ""


def _normal(settings: Settings, written: str) -> str:
    """A number at any domain is that number, which is what an operator will search for."""
    rules = settings.numbering.rules
    number = rules.normalise(written.partition("@")[0])
    return number if number and rules.is_number(number) else rules.normalise(written) or ""

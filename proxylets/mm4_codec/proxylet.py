"""Takes the SMTP exchanges of other operators. What it leaves is e-mail."""

import asyncio
from weakref import WeakValueDictionary

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.mm4 import fields, reading
from mmscodecs.operations import Accepted
from proxylets.engine.exchange import BodyError, Exchange, MailEnvelope, Response, Wire
from proxylets.engine.proxylet import PROCEED, RESPOND, Proxylet, Verdict
from proxylets.mm4_codec import identity
from proxylets.mm4_codec.addresses import recipient_of, vasp_addresses
from proxylets.mm4_codec.inbound import Inbound
from proxylets.services.bundle import Services
from proxylets.services.routing import ends_here
from proxylets.settings.peers import Peer
from store.terms import HANDSET, Interface

_ROOM_FOR_HEADERS = 256 * 1024
_QUOTED_PRINTABLE_GROWTH = 3
_CODES = {
    Problem.TEMPORARY: 451,
    Problem.UNIDENTIFIED: 535,
    Problem.BAD_ADDRESS: 550,
    Problem.NOT_FOUND: 550,
    Problem.DENIED: 550,
}


class _Mm4Wire(Wire):
    interface = Interface.MM4
    inbound: Inbound | None = None
    turn: asyncio.Lock | None = None
    """Held while a forwarded message is being taken in."""

    def refuse(self, exchange: Exchange, refusal: Refusal) -> Response:
        reason = refusal.reason.encode(errors="replace")
        return Response(_CODES.get(refusal.problem, 554), body=reason)


class Mm4Codec(Proxylet):
    """Takes messages, reports and responses from other operators."""

    def __init__(self, services: Services, options: None = None) -> None:
        super().__init__(services, options)
        self._settings = services.settings
        self._vasp_addresses = vasp_addresses(services.settings)
        self._turns: WeakValueDictionary[tuple[str, str], asyncio.Lock] = WeakValueDictionary()

    async def on_request(self, exchange: Exchange) -> Verdict:
        envelope = exchange.envelope
        if envelope is None or exchange.wire:
            return PROCEED
        logged_in = await identity.by_login(self._settings, envelope.login)
        if exchange.method == "AUTH":
            _take(exchange, logged_in)
            if not logged_in:
                raise Refusal(Problem.UNIDENTIFIED, "the user name or the password is wrong")
        elif not (
            peer := logged_in or identity.by_network(self._settings, exchange.peer, envelope)
        ):
            return PROCEED
        else:
            or_email = not logged_in and identity.may_send_email(self._settings, exchange.peer)
            if exchange.method == "DATA":
                return await self._receive(exchange, envelope, peer, or_email)
            mailbox = envelope.recipients[0]
            objection = await self._objection_to(mailbox)
            if objection and or_email and not identity.is_mm4_form(mailbox):
                return PROCEED
            _take(exchange, peer)
            if objection:
                raise Refusal(Problem.BAD_ADDRESS, f"{excerpt(mailbox)} is {objection}")
        exchange.reply = Accepted()
        return RESPOND

    async def on_response(self, exchange: Exchange) -> Verdict:
        if not isinstance(wire := exchange.wire, _Mm4Wire):
            return PROCEED
        reply, inbound = exchange.reply, wire.inbound
        if not isinstance(reply, Refusal):
            exchange.response = Response(235 if exchange.method == "AUTH" else 250, body=b"OK")
        elif inbound and inbound.mail.wants_response and reply.problem is not Problem.TEMPORARY:
            await inbound.refuse(reply)
            exchange.response = Response(250, body=b"refused; the response says why")
        else:
            exchange.response = wire.refuse(exchange, reply)
        return PROCEED

    def on_end(self, exchange: Exchange) -> None:
        if isinstance(wire := exchange.wire, _Mm4Wire) and wire.turn:
            wire.turn.release()

    async def _objection_to(self, mailbox: str) -> str | None:
        """A report goes to a message's sender, who may be a VASP."""
        address = recipient_of(self._settings, mailbox)
        if identity.is_system(mailbox) or {address.lower(), "*"} & self._vasp_addresses:
            return None
        if (route := await self.services.router.route(address)) != HANDSET:
            return None if ends_here(route) else "not of this network"
        return (await self.services.store.subscribers.objections([address])).get(address)

    async def _receive(
        self, exchange: Exchange, envelope: MailEnvelope, peer: Peer, or_email: bool
    ) -> Verdict:
        try:
            mail = await self._read(exchange)
        except Refusal:
            _take(exchange, peer)
            raise
        if or_email and not mail.is_mm4:
            return PROCEED
        wire = _take(exchange, peer)
        wire.inbound = inbound = Inbound(self.services, peer, envelope, mail)
        exchange.notes.update(type=mail.field("message-type")[:40], foreign_id=mail.message_id)
        mail.check()
        if mail.is_response:
            await inbound.response(exchange)
        elif mail.kind == fields.FORWARD:
            # A repeat that overlaps the first copy waits to see its receipt.
            turn = self._turns.setdefault((peer.id, mail.message_id), asyncio.Lock())
            await turn.acquire()
            wire.turn = turn
            await inbound.forward(exchange)
        else:
            await inbound.report(exchange)
        if exchange.request:
            return PROCEED
        exchange.reply = Accepted()
        return RESPOND

    async def _read(self, exchange: Exchange) -> reading.Mail:
        limits = self._settings.limits.content
        most = limits.message_size * _QUOTED_PRINTABLE_GROWTH + _ROOM_FOR_HEADERS
        try:
            return reading.read(await exchange.read_body(most))
        except BodyError as error:
            raise error.refusal or limits.too_large() from None


def _take(exchange: Exchange, peer: Peer | None) -> _Mm4Wire:
    exchange.wire = wire = _Mm4Wire()
    if peer:
        exchange.notes["operator"] = peer.id
    return wire

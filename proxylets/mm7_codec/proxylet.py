"""MM7 on HTTP: a VASP's SOAP request on the way in, and its response or fault on the way out."""

import asyncio
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.mm7 import envelope, requests, times, writing
from mmscodecs.operations import Accepted, Acknowledge, Request, Retrieve, Submit
from mmscodecs.rest import PATH_MARK
from proxylets.common.vasp_login import basic_login, log_in, split_login
from proxylets.engine.exchange import BodyError, Exchange, Response, VaspClaim, Wire
from proxylets.engine.proxylet import FINISH, PROCEED, Proxylet, Verdict
from proxylets.mm7_codec import wsdl
from store.terms import Interface

_BYTES_PER_RECIPIENT = 100
_DECODE_IN_THREAD = 32 * 1024
_SLACK = 60
_TRANSACTION_ID = re.compile(rb"TransactionID\b[^<>]{0,400}>\s*([!-%'-;=-~]{1,200})\s*</", re.I)
_HOST = re.compile(r"[\w.:\[\]-]{1,255}", re.ASCII)
_CHALLENGE = {"WWW-Authenticate": 'Basic realm="mm7", charset="UTF-8"'}


@dataclass
class Mm7Wire(Wire):
    """An exchange with a VASP, over SOAP."""

    claim: VaspClaim
    heading: envelope.Heading = field(default_factory=envelope.Heading)
    interface = Interface.MM7

    def refuse(self, exchange: Exchange, refusal: Refusal) -> Response:
        body, vasp = writing.fault(self.heading, refusal), self.claim.proved
        if refusal.problem is Problem.UNIDENTIFIED and vasp is None:
            return Response(401, *body, headers=_CHALLENGE)
        return Response(vasp.fault_status if vasp else 500, *body)


class Mm7Codec(Proxylet):
    """Decodes a VASP's SOAP request, and encodes the answer."""

    passes_over = (Retrieve, Acknowledge)

    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.wire or PATH_MARK in exchange.path:  # rest_codec may stand after this
            return PROCEED
        if exchange.method == "GET" and exchange.query.lower() in ("wsdl", "wsdl="):
            exchange.response = Response(200, writing.XML, wsdl.describe(_address(exchange)))
            return FINISH
        content_type = exchange.headers.get("Content-Type", "")
        soap = "xml" in content_type.lower() or content_type.lower().startswith("multipart/")
        if exchange.method == "POST" and (soap or exchange.path.startswith("/mm7")):
            # A client that cannot send HTTP Basic logs in by its path, or by its VASPID.
            login = basic_login(exchange) or split_login(exchange.path.partition("/mm7/")[2], "=")
            exchange.claim = VaspClaim(login)
            exchange.wire = wire = Mm7Wire(exchange.claim)
            try:
                exchange.request = await self._request(exchange, content_type, wire)
            except Refusal:
                # vas_filter will not run, yet the fault's status and its log line are the VASP's.
                with suppress(Refusal):
                    await log_in(self.services.settings.vasps, exchange, wire.claim)
                raise
        return PROCEED

    async def _request(self, exchange: Exchange, content_type: str, wire: Mm7Wire) -> Request:
        data = await self._read(exchange, wire)
        if len(data) > _DECODE_IN_THREAD:
            return await asyncio.to_thread(self._decode, content_type, data, wire)
        return self._decode(content_type, data, wire)

    async def _read(self, exchange: Exchange, wire: Mm7Wire) -> bytes:
        limits = self.services.settings.limits
        in_base64 = limits.message_size * 3 // 2
        try:
            return await exchange.read_body(
                in_base64 + limits.mm7_recipients * _BYTES_PER_RECIPIENT
            )
        except BodyError as error:
            _salvage(wire, error.start)
            raise error.refusal or limits.content.too_large() from None

    def _decode(self, content_type: str, data: bytes, wire: Mm7Wire) -> Request:
        settings = self.services.settings
        try:
            read = envelope.read(content_type, data, settings.limits.content, wire.heading)
        except Refusal:
            _salvage(wire, data)
            raise
        said, claim = requests.claim(read), wire.claim
        claim.login = claim.login or split_login(said.vasp_id, ":")
        claim.vasp_id, claim.sender = said.vasp_id.partition(":")[0], said.address
        now, zone = self.services.clock.now(), settings.messages.time_zone
        return requests.read(read, settings.limits.content, now, zone)

    async def on_response(self, exchange: Exchange) -> Verdict:
        wire, reply = exchange.wire, exchange.reply
        if isinstance(wire, Mm7Wire):
            if isinstance(reply, Accepted):
                wire.heading.remarks += self._overruled(exchange, wire.claim)
                if wire.heading.remarks:
                    exchange.notes["remarks"] = "; ".join(wire.heading.remarks)
                exchange.response = Response(200, *writing.response(wire.heading, reply))
            elif isinstance(reply, Refusal):
                exchange.response = wire.refuse(exchange, reply)
        return PROCEED

    def _overruled(self, exchange: Exchange, claim: VaspClaim) -> Iterator[str]:
        """What a submit asked for, and the relay's settings did not allow."""
        submit, stored = exchange.request, exchange.submission
        if not isinstance(submit, Submit) or stored is None:
            return
        sender, rules = stored.message.sender, self.services.settings.numbering.rules
        if claim.sender not in ("", sender) and rules.normalise(claim.sender) != sender:
            yield f"ignored SenderAddress {excerpt(claim.sender)}: not granted, so it is {sender}"
        if submit.message.date not in (0, stored.message.date):
            yield "ignored TimeStamp: too far from the relay's clock"
        asked = submit.expiry.resolve(self.services.clock.now()) if submit.expiry else None
        if asked is not None and abs(asked - stored.expires_at) > _SLACK:
            yield f"ignored ExpiryDate: the message expires at {times.write(stored.expires_at)}"


def _salvage(wire: Mm7Wire, data: bytes) -> None:
    """Find the transaction id in a body that does not parse, so that the fault can echo it."""
    if not wire.heading.transaction_id and (found := _TRANSACTION_ID.search(data, 0, 8192)):
        wire.heading.transaction_id = found[1].decode()


def _address(exchange: Exchange) -> str:
    """As the VASP reached us: `public_url` is for handsets, and often on their network alone."""
    host = exchange.headers.get("Host", "")
    scheme = "https" if exchange.headers.get("X-Forwarded-Proto") == "https" else "http"
    return f"{scheme}://{host if _HOST.fullmatch(host) else 'localhost'}/mm7"

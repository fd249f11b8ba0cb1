"""MM1 on HTTP: a handset's POST or GET on the way in, and its PDU on the way out."""

import asyncio
from contextlib import suppress

from mmscodecs.errors import Refusal
from mmscodecs.message import Message
from mmscodecs.mm1 import pdu, replies, requests
from mmscodecs.operations import Accepted, Deleted, Listing, Notice, Request, Retrieve
from mmscodecs.rest import PATH_MARK
from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.common.mm1 import EMPTY, Mm1Wire, retrieve_conf
from proxylets.engine.exchange import BodyError, Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, Proxylet, Verdict
from store.messages.identifiers import token_in

_HEADER_ROOM = 64 * 1024
_DECODE_IN_THREAD = 1024 * 1024


class Mm1Codec(Proxylet):
    """Decodes a handset's request, and encodes the answer."""

    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.wire:
            return PROCEED
        if exchange.method == "POST":
            if _is_for_mm1(exchange):
                exchange.wire = wire = Mm1Wire()
                try:
                    exchange.request = await self._decode(exchange, wire)
                except Refusal as refusal:
                    wire.not_decoded = refusal
                    raise
        elif token := token_in(exchange.path):
            exchange.wire = Mm1Wire()
            if exchange.method != "GET":
                exchange.response = Response(405, headers={"Allow": "GET, POST"})
                return FINISH
            exchange.request = Retrieve(token)
        return PROCEED

    async def _decode(self, exchange: Exchange, wire: Mm1Wire) -> Request:
        limits = self.services.settings.limits.content
        decoded = pdu.Pdu(wire.headers)
        try:
            data = await exchange.read_body(limits.message_size + _HEADER_ROOM)
        except BodyError as error:
            with suppress(Refusal):  # only the transaction id and the version are wanted
                pdu.decode_into(decoded, error.start, limits)
            raise error.refusal or limits.too_large() from None

        def read() -> Request:
            pdu.decode_into(decoded, data, limits)
            return requests.read(decoded, limits)

        return await asyncio.to_thread(read) if len(data) > _DECODE_IN_THREAD else read()

    async def on_response(self, exchange: Exchange) -> Verdict:
        if not isinstance(wire := exchange.wire, Mm1Wire):
            return PROCEED
        reply, retrieval = exchange.reply, exchange.retrieval
        if isinstance(reply, Message) and retrieval:
            retrieval.copy = replies.shared_body(reply)
            exchange.response = retrieve_conf(self.services, exchange, retrieval, retrieval.copy)
        elif isinstance(reply, Refusal):
            exchange.response = wire.refuse(exchange, reply)
        elif isinstance(reply, Listing):
            exchange.response = await asyncio.to_thread(wire.confirm, reply)
        elif isinstance(reply, (Accepted, Deleted)):
            unanswered = isinstance(exchange.request, Notice)
            exchange.response = EMPTY if unanswered else wire.confirm(reply)
        return PROCEED


def _is_for_mm1(exchange: Exchange) -> bool:
    """By content type where that tells, since acknowledgements are posted to any of our URLs."""
    content_type = exchange.headers.get("Content-Type", "").lower()
    if content_type.startswith(MMS_MESSAGE):
        return True
    path = exchange.path
    return path.startswith("/mms") and "xml" not in content_type and PATH_MARK not in path

"""MM1 on HTTP: a handset's POST or GET on the way in, and its PDU on the way out."""

import asyncio
from contextlib import suppress

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.mm1 import mmbox_replies, pdu, replies, requests
from mmscodecs.operations import Accepted, Deleted, Listing, Notice, Request, Retrieve
from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.common import links
from proxylets.engine.exchange import BodyError, Exchange, Response, Retrieval
from proxylets.engine.proxylet import FINISH, PROCEED, Proxylet, Services, Verdict
from store.messages.identifiers import token_in
from store.terms import Interface

_HEADER_ROOM = 64 * 1024
_DECODE_IN_THREAD = 1024 * 1024
_NO_CONTENT = Response(204)
# A gateway's cache would serve a copy that has been replaced, and the relay would never know.
_PRIVATE = {"Cache-Control": "no-store, no-transform"}
# Android retries on anything but 404.
_HTTP_STATUS = {Problem.NOT_FOUND: 404, Problem.TEMPORARY: 503}


class Mm1Codec(Proxylet):
    async def on_request(self, exchange: Exchange) -> Verdict:
        if exchange.interface is not None:
            return PROCEED
        if exchange.method == "POST":
            if _is_for_mm1(exchange):
                exchange.interface, exchange.encode_refusal = Interface.MM1, _refuse
                exchange.request = await self._decode(exchange)
        elif token := token_in(exchange.path):
            exchange.interface, exchange.encode_refusal = Interface.MM1, _refuse
            if exchange.method != "GET":
                exchange.response = Response(405, headers={"Allow": "GET, POST"})
                return FINISH
            exchange.request = Retrieve(token)
        return PROCEED

    async def _decode(self, exchange: Exchange) -> Request:
        limits = self.services.settings.limits.content
        decoded = pdu.Pdu({})
        exchange.wire = decoded.headers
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
        if exchange.interface is not Interface.MM1:
            return PROCEED
        reply, retrieval = exchange.reply, exchange.retrieval
        if isinstance(reply, Message) and retrieval:
            retrieval.copy = replies.shared_body(reply)
            exchange.response = retrieve_conf(self.services, retrieval, retrieval.copy)
        elif isinstance(reply, Refusal):
            exchange.response = _refuse(exchange, reply)
        elif isinstance(reply, Listing):
            exchange.response = await asyncio.to_thread(_confirm, exchange, reply)
        elif isinstance(reply, Accepted | Deleted):
            unanswered = isinstance(exchange.request, Notice)
            exchange.response = _NO_CONTENT if unanswered else _confirm(exchange, reply)
        return PROCEED


def retrieve_conf(services: Services, retrieval: Retrieval, copy: bytes) -> Response:
    """A few bytes for this recipient, and then the shared ones."""
    delivery, handset = retrieval.delivery, retrieval.handset
    version = services.settings.messages.version
    if delivery.recipient and links.ends_with_blank(copy, services.settings):
        copy = links.with_token(copy, delivery.token)
        services.store.deliveries.keep_until_expiry(delivery.message_id)
    if handset and handset.mms_version:
        version = min(version, handset.mms_version)
    to = delivery.recipient if delivery.named_alone else ""
    head = replies.recipient_head(delivery.token, version, to)
    return Response(200, MMS_MESSAGE, copy, head, _PRIVATE)


def _is_for_mm1(exchange: Exchange) -> bool:
    """By content type where that tells, since acknowledgements are posted to any of our URLs."""
    content_type = exchange.headers.get("Content-Type", "").lower()
    if content_type.startswith(MMS_MESSAGE):
        return True
    return exchange.path.startswith("/mms") and "xml" not in content_type


def _confirm(exchange: Exchange, outcome: mmbox_replies.Outcome) -> Response:
    headers = exchange.wire if isinstance(exchange.wire, dict) else {}
    return Response(200, MMS_MESSAGE, mmbox_replies.confirmation(headers, outcome))


def _refuse(exchange: Exchange, refusal: Refusal) -> Response:
    request = exchange.request
    if not isinstance(request, Retrieve | Notice):
        return _confirm(exchange, refusal)
    if refusal.problem is Problem.NOT_FOUND and not isinstance(request, Retrieve):
        return _NO_CONTENT  # the message is long gone, and the handset has nothing to mend
    return Response.plain(_HTTP_STATUS.get(refusal.problem, 403), refusal.reason)

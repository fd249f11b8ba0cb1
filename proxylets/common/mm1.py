"""Answering a handset, for the codec and for those who answer without it."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import replace

from mmscodecs.errors import Problem, Refusal
from mmscodecs.mm1 import mmbox_replies, pdu, replies
from mmscodecs.operations import Listing, Notice, Retrieve
from mmscodecs.wsp_types import MMS_MESSAGE
from proxylets.common import links
from proxylets.common.handsets import SDU_SIZE, gateway_limit
from proxylets.engine.exchange import Exchange, Response, Retrieval, Wire
from proxylets.services.bundle import Services
from store.terms import Interface

# Not 204: mmsd-tng drops a message unless its answer gets 200, and wapbox wants a type.
EMPTY = Response(200, MMS_MESSAGE)
# A gateway's cache would serve a copy that has been replaced, and the relay would never know.
_PRIVATE = {"Cache-Control": "no-store, no-transform"}
# Android retries on anything but 404.
_HTTP_STATUS = {Problem.NOT_FOUND: 404, Problem.TEMPORARY: 503}


class Mm1Wire(Wire):
    """An exchange with a handset."""

    __slots__ = ("headers", "not_decoded")
    interface = Interface.MM1

    def __init__(self) -> None:
        self.headers: pdu.Headers = {}
        """Those of the request's PDU, as far as they could be read."""
        self.not_decoded: Refusal | None = None
        """Why the codec did not take the PDU."""

    def confirm(self, outcome: mmbox_replies.Outcome) -> Response:
        return Response(200, MMS_MESSAGE, mmbox_replies.confirmation(self.headers, outcome))

    def fitted(self, listing: Listing, limit: int) -> Listing:
        """As many of the first entries as `limit` bytes hold. The phone asks on from there."""
        entries = listing.entries

        def size(count: int) -> int:
            return len(self.confirm(replace(listing, entries=entries[:count])).body)

        if size(len(entries)) <= limit:
            return listing
        if count := bisect_right(range(1, len(entries)), limit, key=size):
            return replace(listing, entries=entries[:count])
        if entries and entries[0].message.parts:  # a GET of its location gives a copy that fits
            bare = entries[0]._replace(message=replace(entries[0].message, parts=()))
            return self.fitted(replace(listing, entries=(bare,)), limit)
        raise _no_room("the shortest listing", size(1), limit)

    def named(self) -> tuple[str, Sequence[str]]:
        to = [address for field in ("to", "cc", "bcc") for address in self.headers.get(field, ())]
        return self.headers.get("from") or "", list(filter(None, to))

    def refuse(self, exchange: Exchange, refusal: Refusal) -> Response:
        request = exchange.request
        if not isinstance(request, Retrieve | Notice):
            return self.confirm(refusal)
        if refusal.problem is Problem.NOT_FOUND and not isinstance(request, Retrieve):
            return EMPTY  # the message is long gone, and the handset has nothing to mend
        return Response.plain(_HTTP_STATUS.get(refusal.problem, 403), refusal.reason)


def retrieve_conf(
    services: Services, exchange: Exchange, retrieval: Retrieval, copy: bytes
) -> Response:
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
    if SDU_SIZE in exchange.headers:
        _check_fit(exchange, len(head) + len(copy))
    return Response(200, MMS_MESSAGE, copy, head, _PRIVATE)


def _check_fit(exchange: Exchange, size: int) -> None:
    """The gateway would take all of it and give the phone nothing, which looks like a delivery."""
    if (limit := gateway_limit(exchange.headers)) is not None and size > limit:
        raise _no_room("the message", size, limit)


def _no_room(what: str, size: int, limit: int) -> Refusal:
    reason = f"{what} is {size} bytes, and {SDU_SIZE} leaves room for {limit}"
    return Refusal(Problem.CONTENT_REFUSED, reason)

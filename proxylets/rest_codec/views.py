"""What an application reads: its messages with their statuses, and their media."""

import re
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC
from email.utils import formatdate
from urllib.parse import urlencode

from mmscodecs.errors import excerpt
from mmscodecs.message import Message, Part
from mmscodecs.rest import API_VERSION, messages_path, resources
from mmscodecs.rest.errors import bad_parameter
from mmscodecs.rest.forms import Form
from mmscodecs.rest.resources import Status
from proxylets.common.addressing import normalise
from proxylets.common.web_headers import PRIVATE
from proxylets.engine.exchange import Exchange, Response
from proxylets.rest_codec.wire import NO_SUCH_MESSAGE, in_json, not_found
from proxylets.services.bundle import Services
from proxylets.settings.messages import DAY
from store import terms
from store.database.interface import StoreError
from store.messages import content
from store.messages.correspondence import Correspondence, Filters, Item

Json = dict[str, object]
_PAGING = ("PageSize", "Page", "PageToken")
_FILTERS = ("To", "From", "DateSent", "DateSent<", "DateSent>")
_USUAL_PAGE, _LARGEST_PAGE = 50, 1000
_BYTES_PER_PAGE = 32 * 1024 * 1024
"""A page ends early once its messages, which are read for their text, are this large."""
_CHARSET = re.compile(r"[\w.:-]{1,40}", re.ASCII)
# A phone chose the content, and a browser that is logged in must not run it.
_INERT = PRIVATE | {"Content-Security-Policy": "sandbox; default-src 'none'"}


class Views:
    """The answers to one exchange's caller, who sees nobody else's messages."""

    def __init__(self, services: Services, exchange: Exchange) -> None:
        self._services, self._exchange = services, exchange

    @property
    def _account(self) -> str:
        return self._exchange.known_caller().origin.removeprefix(terms.vasp_route(""))

    async def done(self, message_id: str) -> Json:
        """The message just created or cancelled. That stands, even if the store now fails."""
        if new := self._exchange.submission:
            now = self._services.clock.now()
            item = Item(
                message_id,
                inbound=0,
                recipient=new.recipients[0].address,
                state=terms.PENDING,
                unconfirmed=0,
                report_allowed=1,
                accepted_at=now,
                sent_at=None,
                settled_at=None,
                due=new.deliver_at,
                size=0,
                headers="",
            )
            return self._described(item, new.message)
        with suppress(StoreError):
            for item in await self._find(Filters(message_id), 1):
                return self._described(item, await self._load(item))
        return {"sid": resources.sid_of(message_id), "account_sid": self._account}

    async def message(self, form: Form, message_id: str) -> Response:
        form.allow(())
        item = await self._item(message_id)
        return in_json(200, self._described(item, await self._load(item)))

    async def messages(self, form: Form) -> Response:
        form.allow((*_FILTERS, *_PAGING))
        size = _page_size(form)
        items = await self._find(self._filters(form), size + 1)
        listed: list[Json] = []
        read = 0
        while len(listed) < min(size, len(items)) and read < _BYTES_PER_PAGE:
            item = items[len(listed)]
            message = await self._load(item)
            listed.append(self._described(item, message))
            read += message.size
        path = messages_path(self._account)
        return _page(form, path, "messages", listed, more=len(items) > len(listed))

    async def media(self, form: Form, message_id: str) -> Response:
        form.allow(_PAGING)
        item, size = await self._item(message_id), _page_size(form)
        found = (await self._media(item)).items()
        rest = [self._medium(item, sid, part) for sid, part in found if sid > form.one("PageToken")]
        path = f"{resources.message_path(self._account, message_id)}/Media.json"
        return _page(form, path, "media_list", rest[:size], more=len(rest) > size)

    async def medium(self, form: Form, message_id: str, sid: str, described: bool) -> Response:
        form.allow(())
        item = await self._item(message_id)
        if (part := (await self._media(item)).get(sid)) is None:
            raise not_found("the message has no such media")
        if described:
            return in_json(200, self._medium(item, sid, part))
        charset = f"; charset={part.charset}" if _CHARSET.fullmatch(part.charset) else ""
        return Response(200, part.content_type + charset, part.data, headers=_INERT)

    async def _find(self, filters: Filters, most: int) -> list[Item]:
        route, services = self._exchange.known_caller().origin, self._services
        own = Correspondence(services.store.database, route)
        return await own.find(filters, most, services.clock.now())

    async def _item(self, message_id: str) -> Item:
        self._exchange.notes["id"] = message_id
        for item in await self._find(Filters(message_id), 1):
            return item
        raise not_found(NO_SUCH_MESSAGE)

    async def _load(self, item: Item) -> Message:
        """With no parts, once its content has been deleted."""
        stored = await self._services.store.messages.load(item.message_id, item.size)
        return stored.message if stored else content.unpack(item.headers)

    async def _media(self, item: Item) -> dict[str, Part]:
        message = await self._load(item)
        if not message.parts:
            raise not_found("the message's content is no longer kept")
        return resources.media_of(message)

    def _filters(self, form: Form) -> Filters:
        token = form.one("PageToken")
        if token and not resources.message_id_in(token):
            raise bad_parameter("PageToken is not one from a next_page_uri")
        day, last, first = (form.time(name, UTC) for name in ("DateSent", "DateSent<", "DateSent>"))
        if last is not None:  # a date with no time includes its whole day
            last += 1 if ":" in form.one("DateSent<") else DAY
        if day is not None:
            day -= day % DAY
            first, last = max(day, first or day), min(day + DAY, last or day + DAY)
        return Filters(
            before_id=resources.message_id_in(token) or None,
            sender=self._address(form, "From"),
            recipient=self._address(form, "To"),
            sent_from=first,
            sent_before=last,
        )

    def _address(self, form: Form, name: str) -> str | None:
        if not (written := form.one(name)):
            return None
        if address := normalise(self._services.settings, written, dialled=name == "To"):
            return address
        raise bad_parameter(f"{name} {excerpt(written)} is not a number or an address")

    def _status(self, item: Item) -> Status:
        """It says no more than the delivery report would, and no sooner."""
        now = self._services.clock.now()
        if item.inbound:
            return Status("received")
        if item.state == terms.CANCELLED:
            return Status("canceled")
        if item.state == terms.PENDING:
            return Status("scheduled" if (item.due or 0) > now else "queued")
        reported_at = (item.settled_at or 0) + self._services.settings.messages.report_wait
        if not item.report_allowed or (item.unconfirmed and now < reported_at):
            return resources.SENT
        return resources.status_of(terms.RETRIEVED if item.state == terms.RECALLED else item.state)

    def _described(self, item: Item, message: Message) -> Json:
        status, kept = self._status(item), bool(message.parts)
        path = resources.message_path(self._account, item.message_id)
        outbound = "outbound-reply" if message.in_reply_to else "outbound-api"
        # When the recipient fetched it is theirs to keep too, if they allow no report.
        settled_at = None if status is resources.SENT else item.settled_at
        return {
            "sid": resources.sid_of(item.message_id),
            "account_sid": self._account,
            "api_version": API_VERSION,
            "direction": "inbound" if item.inbound else outbound,
            "from": resources.sender_of(message),
            "to": item.recipient,
            "body": resources.body_of(message) if kept else None,
            "num_media": str(len(resources.media_of(message))) if kept else None,
            "num_segments": "1",
            "status": status.name,
            "error_code": status.error_code,
            "error_message": status.error_message,
            "date_created": _date(item.accepted_at),
            "date_sent": _date(item.sent_at) if item.sent_at else None,
            "date_updated": _date(settled_at or item.sent_at or item.accepted_at),
            "messaging_service_sid": None,
            "price": None,
            "price_unit": None,
            "uri": f"{path}.json",
            "subresource_uris": {"media": f"{path}/Media.json"},
        }

    def _medium(self, item: Item, sid: str, part: Part) -> Json:
        return {
            "sid": sid,
            "account_sid": self._account,
            "parent_sid": resources.sid_of(item.message_id),
            "content_type": part.content_type,
            "date_created": _date(item.accepted_at),
            "date_updated": _date(item.accepted_at),
            "uri": f"{resources.message_path(self._account, item.message_id)}/Media/{sid}.json",
        }


def _page_size(form: Form) -> int:
    return form.number("PageSize", 1, _LARGEST_PAGE) or _USUAL_PAGE


def _page(form: Form, path: str, key: str, listed: Sequence[Json], more: bool) -> Response:
    """The token of the next page is the last sid of this one, so new messages shift nothing."""
    page, asked = form.number("Page", 0, 10**9) or 0, {name: form.one(name) for name in form.fields}
    if page and not form.one("PageToken"):
        raise bad_parameter("Page needs its PageToken; follow next_page_uri")
    first = {name: value for name, value in asked.items() if name not in ("Page", "PageToken")}
    following = first | {"Page": page + 1, "PageToken": listed[-1]["sid"]} if more else None
    links = {"uri": asked, "first_page_uri": first, "next_page_uri": following}
    uris = {
        name: None if query is None else f"{path}?{urlencode(query)}".rstrip("?")
        for name, query in links.items()
    }
    return in_json(200, {key: listed, "page": page, "page_size": _page_size(form), **uris})


def _date(seconds: float) -> str:
    return formatdate(seconds).replace("-0000", "+0000")

"""Serves the page that a link opens, for a phone with no MMS.

GET  /v/TOKEN                         the page
POST /v/TOKEN/REVISION                someone has seen it
GET  /v/TOKEN/REVISION/PART           a picture, sound or video, in a form for browsers
GET  /v/TOKEN/REVISION/PART/original  any part as it was sent, to download
"""

import asyncio
import re
from dataclasses import replace

from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message, Part
from mmscodecs.text import one_line
from proxylets.common.lookup import Loader, find_retrieval, gone
from proxylets.common.web_headers import PRIVATE
from proxylets.engine.exchange import Exchange, Response
from proxylets.engine.proxylet import FINISH, PROCEED, Proxylet, Verdict
from proxylets.services.bundle import Services
from proxylets.settings.web import LINK_PATH
from proxylets.web_view import files, slides
from proxylets.web_view.pages import ICON, page
from store.messages.deliveries import Delivery
from store.messages.identifiers import token_in
from store.messages.mmbox import KEPT

_PATH = re.compile(r"([^/]+)(?:/([0-9]{1,9})(?:/([0-9]{1,9})(/original)?)?)?")
_NOTICES = {
    404: (
        "This message is not available",
        "It may have expired, or its sender may have changed or withdrawn it. "
        "Check that you have opened the whole link.",
    ),
    415: ("This cannot be opened here", "Go back to the message to download it."),
}


class WebView(Proxylet):
    """Serves the web page of a message, for a phone with no MMS."""

    def __init__(self, services: Services, options: None = None) -> None:
        super().__init__(services, options)
        self._loader = Loader(services.store.messages)

    async def on_request(self, exchange: Exchange) -> Verdict:
        if not exchange.path.startswith(LINK_PATH):
            return PROCEED
        try:
            exchange.response = await self._answer(exchange, exchange.path.removeprefix(LINK_PATH))
        except Refusal as refusal:
            # The log has the cause. The page is the same for all, so it tells a stranger nothing.
            exchange.reply, exchange.response = refusal, self._notice(exchange, 404)
        return FINISH

    async def _answer(self, exchange: Exchange, path: str) -> Response:
        if path == "icon.png":
            return ICON
        found = _PATH.fullmatch(path)
        if not found or token_in(f"/mms/{found[1]}") != found[1]:
            raise Refusal(Problem.NOT_FOUND, "the link is not one of ours")
        token, revision, number, original = found.groups()
        methods = ("POST",) if revision and not number else ("GET", "HEAD")
        if exchange.method not in methods:
            return Response(405, headers=PRIVATE | {"Allow": ", ".join(methods)})
        exchange.notes["web"] = "part" if number else "viewed" if revision else "page"
        delivery = await self._find(exchange, token)
        stored = await self._loader.load(delivery)
        if not revision:
            return await self._page(stored.message, delivery, stored.edition)
        if not number:
            return await self._viewed(exchange, delivery, int(revision) == stored.edition)
        if int(revision) != stored.edition or int(number) >= len(stored.message.parts):
            raise gone()
        return await self._part(exchange, stored.message, delivery, int(number), bool(original))

    async def _find(self, exchange: Exchange, token: str) -> Delivery:
        delivery = (await find_retrieval(self.services, exchange, token)).delivery
        if delivery.state in KEPT:
            raise Refusal(Problem.NOT_FOUND, "a copy in an MMBox has no page")
        subscribers, state = self.services.store.subscribers, delivery.subscriber_state
        if objection := await subscribers.objection_to(delivery.recipient, state):
            raise Refusal(Problem.DENIED, f"{delivery.recipient} is {objection}")
        return delivery

    async def _page(self, message: Message, delivery: Delivery, edition: int) -> Response:
        types = [slides.real_type(part) for part in message.parts]  # libmagic is not for threads
        # Addresses are relative, so the page works under whatever name and prefix it is reached.
        return page(
            200,
            "message",
            link_base=self.services.settings.link_base,
            root="",
            here=f"{delivery.token}/{edition}",
            sender=one_line(message.visible_sender),
            subject=one_line(message.subject),
            date=message.date,
            slides=await asyncio.to_thread(slides.slides, message, types),
            received=delivery.retrieved,
            expires_at=delivery.expires_at,
        )

    async def _viewed(self, exchange: Exchange, delivery: Delivery, current: bool) -> Response:
        """To have seen what has since been replaced is not to have had the message."""
        if current:
            # Awaited, as the page that follows must show it, and no acknowledgement repeats it.
            await self.services.store.deliveries.viewed(delivery.token)
        if exchange.query == "quietly":
            return Response(204 if current else 409, headers=PRIVATE)
        return Response(303, headers=PRIVATE | {"Location": f"../{delivery.token}"})

    async def _part(
        self, exchange: Exchange, message: Message, delivery: Delivery, number: int, original: bool
    ) -> Response:
        part = message.parts[number]
        content_type = slides.real_type(part)
        form = slides.form_of(message, part, content_type)
        if form in ("protected", "presentation"):
            raise Refusal(Problem.DENIED, f"a {form} part is not handed out")
        if original or form in ("text", "file"):
            return files.attachment(part, content_type, exchange.headers)
        part = replace(part, content_type=content_type)
        for candidate in (*await self._adapted(replace(message, parts=(part,)), delivery), part):
            is_picture = candidate.content_type.startswith("image/")  # a player takes no stills
            if candidate.content_type in files.INLINE and is_picture == (form == "image"):
                return files.inline(candidate, exchange.headers)
        return self._notice(exchange, 415)

    async def _adapted(self, message: Message, delivery: Delivery) -> tuple[Part, ...]:
        adapter = self.services.adapter
        survey = await adapter.survey(message)
        plan = adapter.plan(survey, files.BROWSER)
        adapted = await adapter.apply(message, survey, plan, self.services.cache.parts(delivery))
        return adapted.message.parts

    def _notice(self, exchange: Exchange, status: int) -> Response:
        heading, advice = _NOTICES[status]
        root = "../" * exchange.path.removeprefix(LINK_PATH).count("/")
        base = self.services.settings.link_base
        return page(status, "notice", link_base=base, root=root, heading=heading, advice=advice)

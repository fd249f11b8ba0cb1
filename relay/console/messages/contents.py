"""The routes for content: the original, and a recipient's copy. Each look is logged."""

import asyncio
from dataclasses import replace
from typing import NamedTuple
from urllib.parse import urlencode

from adaptation.handsets.recognition import HandsetHeaders
from mmscodecs import text
from mmscodecs.errors import excerpt
from mmscodecs.message import Message
from mmscodecs.mm1.replies import retrieval_size
from proxylets.engine.exchange import ORIGINAL, Response
from proxylets.web_view import files, slides
from relay.console.messages import models
from relay.console.messages.routes import operations
from relay.console.route import PREFIX, ApiError, Call
from store.messages.deliveries import Delivery

_MOST_TEXT = 16 * 1024
_CONVERT_WITHIN = 45
_REBUILT = "Rebuilt for the handset that this number used last, under the settings now in force."


class _Rebuilt(NamedTuple):
    delivery: Delivery
    message: Message
    adapted: bool
    changes: list[str]


async def original(call: Call, asked: models.OfMessage) -> models.Content:
    """The parts as they were sent."""
    message = await _load(call, asked.id)
    call.log("content_viewed", id=asked.id)
    parts = listing(message, f"{PREFIX}/messages/{asked.id}/parts/")
    return models.Content(size=retrieval_size(message), parts=parts)


async def original_part(call: Call, asked: models.OfPart) -> Response:
    """The bytes of one part as it was sent."""
    response = served(call, await _load(call, asked.id), asked.part)
    call.log("content_viewed", id=asked.id, part=asked.part)
    return response


async def copy(call: Call, asked: models.OfCopy) -> models.Copy:
    """What a recipient's handset got, rebuilt for the handset that they used last."""
    delivery, message, adapted, changes = await _rebuild(call, asked)
    call.log("content_viewed", id=asked.id, to=delivery.recipient)
    query = "?" + urlencode({"recipient": delivery.recipient})
    return models.Copy(
        size=retrieval_size(message),
        parts=listing(message, f"{PREFIX}/messages/{asked.id}/copy/", query),
        user_agent=delivery.last_user_agent or "",
        profile=delivery.last_profile or "",
        adapted=adapted,
        changes=changes,
        retrieved=bool(delivery.retrieved),
        note=_REBUILT,
    )


async def copy_part(call: Call, asked: models.OfCopyPart) -> Response:
    """The bytes of one part of a recipient's copy."""
    delivery, message, *_ = await _rebuild(call, asked)
    response = served(call, message, asked.part)
    call.log("content_viewed", id=asked.id, to=delivery.recipient, part=asked.part)
    return response


def listing(message: Message, base: str, query: str = "") -> list[models.PartSummary]:
    found, room = [], 16 * _MOST_TEXT
    for number, part in enumerate(message.parts):
        content_type = slides.real_type(part)
        form = slides.form_of(message, part, content_type)
        words = part.data[: min(room, _MOST_TEXT)] if form == "text" else b""
        room -= len(words)
        summary = models.PartSummary(
            number=number,
            name=files.file_name(part, content_type),
            content_type=content_type,
            size=len(part.data),
            form=form,
            inline=content_type in files.INLINE and form != "protected",
            text=text.decode(words, part.charset) if form == "text" else None,
            url=None if form == "protected" else f"{base}{number}{query}",
        )
        found.append(summary)
    return found


def served(call: Call, message: Message, number: int) -> Response:
    if number >= len(message.parts):
        raise ApiError(404, f"there is no part {number}")
    part = message.parts[number]
    content_type = slides.real_type(part)
    if slides.form_of(message, part, content_type) == "protected":
        raise ApiError(403, "a protected part is not handed out")
    if content_type in files.INLINE:
        return files.inline(replace(part, content_type=content_type), call.request.headers)
    return files.attachment(part, content_type, call.request.headers)


async def _load(call: Call, message_id: str) -> Message:
    if stored := await call.relay.services.store.messages.load(message_id):
        return stored.message
    await operations(call).find(message_id)
    raise ApiError(410, "the content has been deleted; only the record is kept")


async def _rebuild(call: Call, asked: models.OfCopy) -> _Rebuilt:
    services, message = call.relay.services, await _load(call, asked.id)
    address = operations(call).address(asked.recipient)
    delivery = await services.store.deliveries.find_for(asked.id, address)
    if delivery is None:
        raise ApiError(404, f"the message is for no handset {excerpt(address)}")
    contexts = call.relay.config.contexts.values()
    if not any(entry.name == "content_adaptor" for each in contexts for entry in each.response):
        return _Rebuilt(delivery, message, False, [])
    if delivery.last_user_agent is None:
        raise ApiError(404, f"{address} has fetched no message yet, so its handset is unknown")
    adapter, described = (
        services.adapter,
        HandsetHeaders(delivery.last_profile or "", delivery.last_user_agent),
    )
    try:
        async with asyncio.timeout(_CONVERT_WITHIN):
            survey = await adapter.survey(message)
            plan = adapter.plan(survey, await services.recogniser.capabilities(described))
            parts = services.cache.parts(delivery, counted=False)
            adapted = await adapter.apply(message, survey, plan, parts)
    except TimeoutError:
        raise ApiError(503, "the message is still being converted") from None
    said = zip(message.parts, adapter.explain(survey, plan), strict=True)
    changes = [f"{part.label}: {sentence}" for part, sentence in said if sentence != "Unchanged."]
    if plan.short_headers:
        changes.append("To and Cc are left out, because they crowd out the content.")
    return _Rebuilt(delivery, adapted.message, plan.key != ORIGINAL, changes)

"""The virtual handset's routes."""

import asyncio
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from importlib.resources import files
from typing import TYPE_CHECKING

from pydantic import Base64Bytes, Field

from adaptation.media_types import JPEG
from mmscodecs.errors import excerpt
from mmscodecs.message import PLAIN_TEXT, UNKNOWN_TYPE, Part, text_part
from proxylets.engine.exchange import Response
from relay.clients import compose
from relay.console.handset import inbox as handset_inbox
from relay.console.handset.inbox import Arrival
from relay.console.handset.models import MODELS, trial_numbers
from relay.console.handset.phone import Phone, PhoneError
from relay.console.route import ApiError, Asked, Call, Model, Route

if TYPE_CHECKING:
    from relay.relay import Relay


class HandsetModel(Model):
    id: str
    name: str
    number: str
    """One each, since the relay remembers only a number's last handset."""


class HandsetSetup(Model):
    push: str
    can_receive: bool
    """False: what is sent reaches real phones."""
    sender: str
    models: list[HandsetModel]
    largest: int
    """The most bytes of a message."""


class Attachment(Asked):
    name: str = Field(max_length=400)
    content_type: str = Field(default="", pattern=r"^([A-Za-z0-9.+_-]+/[A-Za-z0-9.+_-]+)?$")
    data: Base64Bytes


class Draft(Asked):
    sender: str
    to: list[str] = Field(min_length=1)
    subject: str = Field(default="", max_length=400)
    text: str = ""
    sample_photo: bool = False
    file: Attachment | None = None


class Sent(Model):
    id: str


class Receiver(Asked):
    number: str
    model: str


class Arrivals(Model):
    arrivals: list[Arrival]


def routes(relay: "Relay") -> list[Route]:
    return [
        Route("GET", "/handset", setup),
        Route("GET", "/handset/photo", photo),
        Route("POST", "/handset/send", send),
        Route("POST", "/handset/receive", receive),
    ]


async def setup(call: Call) -> HandsetSetup:
    """The virtual handset's models, and numbers to try."""
    config = call.relay.config
    sender, *numbers = trial_numbers(config.numbering.rules, 1 + len(MODELS))
    return HandsetSetup(
        push=config.push.type,
        can_receive=config.push.type == "outbox",
        sender=sender,
        models=[
            HandsetModel(id=key, name=model.name, number=number)
            for (key, model), number in zip(MODELS.items(), numbers, strict=True)
        ],
        largest=config.limits.message_size,
    )


async def photo(call: Call) -> Response:
    """The sample photo."""
    return Response(200, JPEG, await asyncio.to_thread(_sample_photo))


async def send(call: Call, asked: Draft) -> Sent:
    """Send a message through the chains, as a subscriber's handset."""
    sender = _number(call, asked.sender)
    parts = await asyncio.to_thread(_parts, asked)
    if not parts:
        raise ApiError(400, "the message is empty: write a text or attach a file")
    with _explained():
        message_id = await Phone(call.relay, sender).send(asked.to, asked.subject, parts)
    call.log("handset_send", id=message_id, sender=sender)
    return Sent(id=message_id)


async def receive(call: Call, asked: Receiver) -> Arrivals:
    """Fetch and acknowledge what waits for a number in the outbox, as a model of phone."""
    if (push := call.relay.config.push.type) != "outbox":
        raise ApiError(409, f"push.type is {push}: the virtual handset receives only from outbox")
    if asked.model not in MODELS:
        raise ApiError(400, f"the model must be one of {', '.join(MODELS)}")
    number = _number(call, asked.number)
    with _explained():
        phone = Phone(call.relay, number, MODELS[asked.model].user_agent)
        arrivals = await handset_inbox.take(phone, call.relay.services.store.outbox, number)
    for arrival in arrivals:
        if arrival.kind != "fault":  # a text may hold the link to a message
            call.log("content_viewed", id=arrival.id, to=number, by="handset")
    return Arrivals(arrivals=arrivals)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except PhoneError as error:
        raise ApiError(503 if error.passing else 400, str(error)) from None


def _number(call: Call, written: str) -> str:
    numbering = call.relay.config.numbering.rules
    number = numbering.normalise(written)
    if not number or not numbering.is_number(number):
        raise ApiError(400, f"{excerpt(written)} is not a phone number")
    return number


def _sample_photo() -> bytes:
    return files("relay").joinpath("lab", "photo.jpg").read_bytes()


def _parts(draft: Draft) -> tuple[Part, ...]:
    parts = [Part(JPEG, _sample_photo(), name="photo.jpg")] if draft.sample_photo else []
    if file := draft.file:
        kind = file.content_type.lower() or UNKNOWN_TYPE
        charset = "utf-8" if kind == PLAIN_TEXT else ""
        parts.append(Part(kind, file.data, name=file.name, charset=charset))
    if draft.text:
        # With no label yet, so that it gets one which the file does not have.
        parts.append(replace(text_part(draft.text), content_id="", location="", name="text.txt"))
    return compose.slides(parts)

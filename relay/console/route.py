"""What a route of the API is.

A handler is `async def handler(call: Call, asked: SomeAsked) -> SomeModel`. `asked` is optional; it
is filled from the path and from the query (GET) or the JSON body. A handler that gives content
returns `Response`. The OpenAPI document is made from these annotations and the docstring.
"""

import json
from collections.abc import Awaitable, Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any, get_type_hints

from aiohttp import web
from pydantic import BaseModel, ConfigDict, ValidationError

from mmscodecs.errors import Problem, Refusal
from proxylets.engine.exchange import Response
from store.database.interface import StoreError

if TYPE_CHECKING:
    from relay.relay import Relay

PREFIX = "/api"
IN_PATH = web.RequestKey("in_path", dict[str, str])
_STATUSES = {Problem.NOT_FOUND: 404, Problem.TOO_LATE: 409, Problem.TEMPORARY: 503}


class Model(BaseModel):
    """An answer. Times are seconds since 1970."""

    model_config = ConfigDict(
        extra="forbid",
        defer_build=True,
        use_attribute_docstrings=True,
        json_schema_serialization_defaults_required=True,
    )

    def as_json(self) -> str:
        # Not pydantic's encoder, which fails on the lone surrogates that a sender's text may hold.
        return json.dumps(self.model_dump())


class Asked(BaseModel):
    """A request's path, query and body."""

    model_config = ConfigDict(extra="forbid", defer_build=True, use_attribute_docstrings=True)


class Failure(Model):
    error: str


class ApiError(Exception):
    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


@dataclass(frozen=True)
class Call:
    relay: "Relay"
    request: web.Request
    cookies: dict[str, str] = field(default_factory=dict)
    """To set with the answer. An empty value deletes one."""

    def log(self, event: str, **fields: object) -> None:
        self.relay.services.events.write(event, {**fields, "client": self.request.remote})


@dataclass(frozen=True)
class Route:
    method: str
    path: str
    """Under PREFIX."""
    handler: Callable[..., Awaitable[Model | Response]]

    @cached_property
    def asks(self) -> type[Asked] | None:
        return get_type_hints(self.handler).get("asked")

    @cached_property
    def gives(self) -> type[Model] | None:
        """None for content."""
        given = get_type_hints(self.handler)["return"]
        return given if issubclass(given, Model) else None

    async def answer(self, relay: "Relay", request: web.Request) -> web.Response:
        try:
            asked = [self.asks.model_validate(await _values(request))] if self.asks else []
        except ValidationError as error:
            faults = (f"{'.'.join(map(str, e['loc']))}: {e['msg']}" for e in error.errors()[:5])
            raise ApiError(400, "; ".join(faults)) from None
        call = Call(relay, request)
        try:
            given = await self.handler(call, *asked)
        except Refusal as refusal:
            raise ApiError(_STATUSES.get(refusal.problem, 400), str(refusal)) from None
        except StoreError as error:
            raise ApiError(503, f"the store cannot be used: {error}") from None
        if isinstance(given, Model):
            return _with_cookies(as_response(given), call)
        headers = {"Content-Type": given.content_type} if given.content_type else {}
        headers.update(given.headers or {})
        return web.Response(status=given.status, body=given.body, headers=headers)


def as_response(model: Model, status: int = 200) -> web.Response:
    return web.json_response(text=model.as_json(), status=status)


def _with_cookies(response: web.Response, call: Call) -> web.Response:
    secure = call.request.headers.get("Origin", "").startswith("https:")  # behind a proxy
    for name, value in call.cookies.items():
        response.set_cookie(
            name,
            value,
            max_age=None if value else 0,
            httponly=True,
            samesite="Strict",
            secure=secure,
        )
    return response


async def _values(request: web.Request) -> dict[str, Any]:
    if request.method == "GET":
        return {**request.query, **request[IN_PATH]}
    try:
        body = json.loads(await request.read() or b"{}")
    except (ValueError, RecursionError):
        raise ApiError(400, "the body is not JSON") from None
    if not isinstance(body, dict):
        raise ApiError(400, "the body is not a JSON object")
    return {**body, **request[IN_PATH]}

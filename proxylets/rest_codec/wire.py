"""An exchange with an application, and the API's form of an error."""

import json
from collections.abc import Awaitable, Callable, Sequence
from dataclasses import dataclass

from mmscodecs.errors import Problem, Refusal
from mmscodecs.rest.errors import ApiRefusal, Code
from proxylets.common.vasp_login import SenderRefused
from proxylets.common.web_headers import PRIVATE
from proxylets.engine.exchange import Exchange, Response, Wire
from proxylets.services.rates import TooFast
from store.terms import Interface

_CODES = {
    Problem.CONTENT_REFUSED: Code.BAD_MEDIA,
    Problem.BAD_ADDRESS: Code.BAD_TO,
    Problem.UNIDENTIFIED: Code.NOT_ALLOWED,
    Problem.DENIED: Code.FORBIDDEN,
    Problem.NOT_YOURS: Code.NOT_FOUND,
    Problem.NOT_FOUND: Code.NOT_FOUND,
    Problem.TOO_LATE: Code.TOO_LATE,
    Problem.TEMPORARY: Code.UNAVAILABLE,
}
_STATUSES = {
    Code.NOT_ALLOWED: 401,
    Code.FORBIDDEN: 403,
    Code.NOT_FOUND: 404,
    Code.BAD_METHOD: 405,
    Code.TOO_FAST: 429,
    Code.UNAVAILABLE: 503,
}
_HEADERS = {
    401: {"WWW-Authenticate": 'Basic realm="rest", charset="UTF-8"'},
    405: {"Allow": "GET, POST"},
}
NO_SUCH_MESSAGE = "this account has no such message"


@dataclass
class RestWire(Wire):
    """An exchange with an application, by the REST API."""

    to: Sequence[str] = ()
    look_up: Callable[[], Awaitable[Response]] | None = None
    """Answers a GET, once the chain has let its caller through."""
    interface = Interface.REST

    def refuse(self, exchange: Exchange, refusal: Refusal) -> Response:
        code = _code(refusal)
        status = _STATUSES.get(code, 400)
        # Whether another account has such a message is not this one's to learn.
        hidden = code is Code.NOT_FOUND and not isinstance(refusal, ApiRefusal)
        reason = NO_SUCH_MESSAGE if hidden else refusal.reason
        error = {
            "code": code,
            "message": reason,
            "more_info": "docs/how-to/rest.md",
            "status": status,
        }
        return in_json(status, error)

    def named(self) -> tuple[str, Sequence[str]]:
        return "", self.to


def _code(refusal: Refusal) -> Code:
    match refusal:
        case ApiRefusal():
            return refusal.code
        case TooFast():
            return Code.TOO_FAST
        case SenderRefused():
            return Code.BAD_FROM
    return _CODES.get(refusal.problem, Code.BAD_PARAMETER)


def not_found(reason: str) -> ApiRefusal:
    return ApiRefusal(Code.NOT_FOUND, reason, Problem.NOT_FOUND)


def in_json(status: int, value: object) -> Response:
    headers = PRIVATE | _HEADERS.get(status, {})
    return Response(status, "application/json", json.dumps(value).encode() + b"\n", headers=headers)

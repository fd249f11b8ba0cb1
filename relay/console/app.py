"""The admin port: probes, metrics, the API and the console, behind one login."""

import asyncio
import logging
from functools import cache, partial
from typing import TYPE_CHECKING

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from proxylets.common.web_headers import PRIVATE
from relay.agents.admin import PROBES
from relay.console import login, pages, probes
from relay.console.login import LOGIN, Login
from relay.console.route import IN_PATH, PREFIX, ApiError, Failure, as_response
from relay.console.token import LOGIN_PAGE

if TYPE_CHECKING:
    from relay.relay import Relay

log = logging.getLogger(__name__)
_LARGEST_REQUEST = 32 * 1024 * 1024
_LARGEST_LOGIN = 4096
_HEADERS = PRIVATE | {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' blob:; media-src 'self' blob:; connect-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
}


def application(relay: "Relay", token: str) -> web.Application:
    """`pages.PUBLIC` names the paths that the login page needs."""
    public = {*PROBES, PREFIX + login.PATH, LOGIN_PAGE, *pages.PUBLIC}

    app = web.Application(middlewares=[_guard(relay, public)], client_max_size=_LARGEST_REQUEST)
    app[LOGIN] = Login(token, relay.config.data_dir)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(web.get(path, partial(_probe, relay)) for path in PROBES)
    app.router.add_route("*", PREFIX + "/{rest:.*}", _api(relay))
    pages.mount(app)
    return app


def _api(relay: "Relay") -> Handler:
    """The routes and their models are imported at the first request, so that a start is quick."""

    @cache
    def router() -> web.UrlDispatcher:
        from relay.console import api

        return api.router(relay)

    async def answer(request: web.Request) -> web.StreamResponse:
        loaded = router() if router.cache_info().currsize else await asyncio.to_thread(router)
        match = await loaded.resolve(request)
        request[IN_PATH] = dict(match)
        return await match.handler(request)

    return answer


def _guard(relay: "Relay", public: set[str]) -> Middleware:
    @web.middleware
    async def guard(request: web.Request, handler: Handler) -> web.StreamResponse:
        is_api = request.path.startswith(f"{PREFIX}/")
        try:
            if request.path in public:
                return await handler(request.clone(client_max_size=_LARGEST_LOGIN))
            request.app[LOGIN].check(request, relay.services.clock.now())
            return await handler(request)
        except ApiError as error:
            if error.status == 401 and not is_api and request.method == "GET":
                raise web.HTTPSeeOther(LOGIN_PAGE) from None
            response = as_response(Failure(error=str(error)), error.status)
            if error.status == 401:
                response.headers["WWW-Authenticate"] = "Bearer"
            return response
        except web.HTTPClientError as error:
            if not is_api:
                raise
            return as_response(Failure(error=error.reason), error.status)
        except web.HTTPException:
            raise
        except Exception:
            log.exception("%s failed", request.path)
            return as_response(Failure(error="the relay failed; its log has the cause"), 500)

    return guard


async def _add_headers(_: web.Request, response: web.StreamResponse) -> None:
    for name, value in _HEADERS.items():
        response.headers.setdefault(name, value)


async def _probe(relay: "Relay", request: web.Request) -> web.Response:
    status, content_type, body, *_ = await probes.answer(relay, request.path)
    return web.Response(status=status, body=body, headers={"Content-Type": content_type})

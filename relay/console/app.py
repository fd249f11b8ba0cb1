"""The admin port: probes, metrics, the API and the console, behind one login."""

import asyncio
import logging
from functools import cache, partial
from typing import TYPE_CHECKING

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware
from prometheus_client import CONTENT_TYPE_LATEST

from proxylets.common.web_headers import PRIVATE
from relay.console import login, pages, status
from relay.console.login import LOGIN, TOKEN_FILE, Login, obtain_token
from relay.console.route import IN_PATH, PREFIX, ApiError, Failure, as_response
from store.database.interface import StoreError

if TYPE_CHECKING:
    from relay.relay import Relay

log = logging.getLogger(__name__)
LOGIN_PAGE = "/login"
_READY_WITHIN = 2
_LARGEST_REQUEST = 32 * 1024 * 1024
_LARGEST_LOGIN = 4096
_HEADERS = PRIVATE | {
    "Content-Security-Policy": "default-src 'none'; script-src 'self'; style-src 'self'; "
    "img-src 'self' blob:; media-src 'self' blob:; connect-src 'self'; form-action 'self'; "
    "base-uri 'none'; frame-ancestors 'none'",
    "Cross-Origin-Resource-Policy": "same-origin",
}


async def application(relay: "Relay") -> web.Application:
    """`pages.PUBLIC` names the paths that the login page needs."""
    probes = {"/healthz": _healthz, "/readyz": _readyz, "/metrics": _metrics}
    public = {*probes, PREFIX + login.PATH, LOGIN_PAGE, *pages.PUBLIC}

    app = web.Application(middlewares=[_guard(relay, public)], client_max_size=_LARGEST_REQUEST)
    app[LOGIN] = await _login(relay)
    app.on_response_prepare.append(_add_headers)
    app.add_routes(web.get(path, partial(probe, relay)) for path, probe in probes.items())
    app.router.add_route("*", PREFIX + "/{rest:.*}", _api(relay))
    pages.mount(app)
    relay.questions.update(status.questions(relay))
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


async def _login(relay: "Relay") -> Login:
    config = relay.config
    token, made = await asyncio.to_thread(obtain_token, config.data_dir)
    link = status.admin_url(config) + (f"{LOGIN_PAGE}#token={token}" if made else "/")
    relay.services.events.write("console", {"url": link, "token_in": config.data_dir / TOKEN_FILE})
    return Login(token, config.data_dir)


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


async def _healthz(relay: "Relay", _: web.Request) -> web.Response:
    return web.Response(text="ok\n")


async def _readyz(relay: "Relay", _: web.Request) -> web.Response:
    if relay.stopping:
        return web.Response(status=503, text="stopping\n")
    try:
        async with asyncio.timeout(_READY_WITHIN):
            await relay.services.store.database.read("SELECT min(id) FROM messages")
    except (StoreError, TimeoutError):
        return web.Response(status=503, text="the store cannot be read\n")
    if fault := relay.services.store.database.why_unwritable():
        return web.Response(status=503, text=f"the store cannot be written: {fault}\n")
    return web.Response(text="ok\n")


async def _metrics(relay: "Relay", _: web.Request) -> web.Response:
    body = (await relay.meter.total()).exposition()
    return web.Response(body=body, headers={"Content-Type": CONTENT_TYPE_LATEST})

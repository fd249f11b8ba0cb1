"""The API's routes. Their models are in `models`, and `route` says how a handler is written."""

import asyncio
from functools import partial
from typing import TYPE_CHECKING

from aiohttp import web

from relay.console import caches, chains, directory, explain, login, openapi, overview, summary
from relay.console.handset import routes as handset
from relay.console.messages import contents
from relay.console.messages import routes as messages
from relay.console.route import PREFIX, Route

if TYPE_CHECKING:
    from relay.relay import Relay

LOG_IN = Route("POST", login.PATH, login.log_in)
ROUTES = [
    LOG_IN,
    Route("POST", "/logout", login.log_out),
    Route("GET", "/overview", overview.overview),
    Route("GET", "/summary", summary.summary),
    Route("GET", "/chains", chains.chains),
    Route("GET", "/refusals", messages.refusals),
    Route("GET", "/messages", messages.search),
    Route("GET", "/messages/{id}", messages.show),
    Route("GET", "/messages/{id}/recipients", messages.recipients),
    Route("GET", "/messages/{id}/parts", contents.original),
    Route("GET", "/messages/{id}/parts/{part}", contents.original_part),
    Route("GET", "/messages/{id}/copy", contents.copy),
    Route("GET", "/messages/{id}/copy/{part}", contents.copy_part),
    Route("POST", "/messages/{id}/resend", messages.resend),
    Route("POST", "/messages/{id}/cancel", messages.cancel),
    Route("GET", "/cache", caches.cache),
    Route("POST", "/cache/flush", caches.flush),
    Route("GET", "/links", overview.links),
    Route("GET", "/subscribers", directory.subscribers),
    Route("GET", "/explain", explain.explain),
    Route("PUT", "/subscribers/{number}", directory.set_subscriber),
    Route("GET", "/vasps", directory.vasps),
    Route("GET", "/config", overview.config),
    Route("POST", "/reload", overview.reload),
]


def router(relay: "Relay") -> web.UrlDispatcher:
    """Each of its handlers finds the values from its path in `request[IN_PATH]`."""
    routes, dispatcher = [*ROUTES, *handset.routes(relay)], web.UrlDispatcher()

    async def described(_: web.Request) -> web.Response:
        return web.json_response(await asyncio.to_thread(openapi.document, routes, [LOG_IN]))

    dispatcher.add_get(f"{PREFIX}/openapi.json", described)
    for route in routes:
        dispatcher.add_route(route.method, PREFIX + route.path, partial(route.answer, relay))
    return dispatcher

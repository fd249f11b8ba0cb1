"""The yardstick: a minimal aiohttp handler that returns the photo. Run with HOST:PORT."""

import sys

import uvloop
from aiohttp import web

from relay.lab.samples import PHOTO


async def photo(_: web.Request) -> web.Response:
    return web.Response(body=PHOTO)


if __name__ == "__main__":
    host, _, port = sys.argv[1].rpartition(":")
    app = web.Application()
    app.router.add_get("/", photo)
    web.run_app(app, host=host, port=int(port), access_log=None, loop=uvloop.new_event_loop())

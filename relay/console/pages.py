"""The console's static files. They hold no data, so they need no login."""

from collections.abc import Awaitable, Callable
from pathlib import Path

from aiohttp import web

_FOLDER = Path(__file__).with_name("static")
# Not the machine's own table, in which .js may be anything.
_TYPES = {
    ".html": "text/html",
    ".css": "text/css",
    ".js": "text/javascript",
    ".svg": "image/svg+xml",
}
_HEADERS = {
    # data: is for the parts that the virtual handset has received.
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; connect-src 'self';"
        " img-src 'self' data:; media-src 'self' data:; base-uri 'none'; form-action 'none';"
        " frame-ancestors 'none'; require-trusted-types-for 'script'"
    ),
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-cache",
}


PUBLIC = dict.fromkeys(("/", "/login"), _FOLDER / "index.html") | {
    f"/static/{path.relative_to(_FOLDER).as_posix()}": path
    for path in _FOLDER.rglob("*")
    if path.suffix in _TYPES and path.suffix != ".html"
}
"""Each file, by its path on the admin port."""


def mount(app: web.Application) -> None:
    app.add_routes(web.get(address, _serving(path)) for address, path in PUBLIC.items())


def _serving(path: Path) -> Callable[[web.Request], Awaitable[web.StreamResponse]]:
    headers = _HEADERS | {"Content-Type": f"{_TYPES[path.suffix]}; charset=utf-8"}

    async def serve(_: web.Request) -> web.StreamResponse:
        return web.FileResponse(path, headers=headers)

    return serve

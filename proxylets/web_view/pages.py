"""The HTML that a link opens, and the policy under which a browser shows it."""

from base64 import b64encode
from datetime import UTC, datetime
from functools import cache
from hashlib import sha256
from importlib.resources import files
from typing import TYPE_CHECKING

from proxylets.common.web_headers import PRIVATE
from proxylets.engine.exchange import Response

if TYPE_CHECKING:
    from jinja2 import Environment

_FOLDER = files("proxylets.web_view").joinpath("templates")
ICON = Response(200, "image/png", _FOLDER.joinpath("icon.png").read_bytes(), headers=PRIVATE)
_STYLE, _SCRIPT = (_FOLDER.joinpath(name).read_text("utf-8") for name in ("style.css", "script.js"))


def _only(source: str) -> str:
    return f"'sha256-{b64encode(sha256(source.encode()).digest()).decode()}'"


def _utc(at: float, pattern: str) -> str:
    try:
        return datetime.fromtimestamp(at, UTC).strftime(pattern) if at else ""
    except (ValueError, OverflowError, OSError):  # a sender may claim any date
        return ""


_HEADERS = PRIVATE | {
    "Content-Security-Policy": f"default-src 'none'; script-src {_only(_SCRIPT)}; "
    f"style-src {_only(_STYLE)}; img-src 'self'; media-src 'self'; connect-src 'self'; "
    "form-action 'self'; base-uri 'none'; frame-ancestors 'none'"
}


@cache
def _templates() -> "Environment":
    """Made for the first page, since many relays never serve one."""
    from jinja2 import Environment, PackageLoader, StrictUndefined
    from markupsafe import Markup

    jinja = Environment(
        loader=PackageLoader("proxylets.web_view"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        auto_reload=False,
    )
    jinja.filters["utc"] = _utc
    jinja.globals.update(style=Markup(_STYLE), script=Markup(_SCRIPT))
    return jinja


def page(status: int, template: str, **values: object) -> Response:
    html = _templates().get_template(f"{template}.html").render(values).encode(errors="replace")
    return Response(status, "text/html; charset=utf-8", html, headers=_HEADERS)

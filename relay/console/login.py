"""Who may use the admin port.

A session is a signed name and time, so that any worker can check it. Logging out leaves an empty
file of that name in the data folder, which works even while the store is down.
"""

import asyncio
import hmac
import secrets
from pathlib import Path

from aiohttp import web

from relay.console.route import ApiError, Asked, Call, Model

PATH = "/login"
SESSION = 12 * 3600
_ENDED = "admin-logouts"


class Login:
    """Checks the admin token, and starts, checks and ends browsers' sessions."""

    def __init__(self, token: str, folder: Path) -> None:
        self._token, self._ended = token, folder / _ENDED
        # Browsers share cookies among a host's ports, where another relay may listen.
        self.cookie = f"mmsrelay-{self._sign('cookie')[:8]}"

    def is_token(self, given: str) -> bool:
        return _same(given.strip(), self._token)

    def session(self, now: float) -> str:
        name = f"{int(now) + SESSION}-{secrets.token_hex(12)}"
        return f"{name}.{self._sign(name)}"

    def end_session(self, request: web.Request, now: float) -> None:
        if name := self._session_of(request, now):
            self._ended.mkdir(mode=0o700, exist_ok=True)
            (self._ended / name).touch()
            for old in self._ended.glob("*-*"):
                if _until(old.name) < now - SESSION:  # a margin, for a clock that is set back
                    old.unlink(missing_ok=True)

    def _session_of(self, request: web.Request, now: float) -> str | None:
        name, _, signature = request.cookies.get(self.cookie, "").partition(".")
        signed = name.isascii() and _same(signature, self._sign(name))
        return name if signed and now < _until(name) and not (self._ended / name).exists() else None

    def check(self, request: web.Request, now: float) -> None:
        scheme, _, given = request.headers.get("Authorization", "").partition(" ")
        if scheme.lower() == "bearer":
            if not self.is_token(given):
                raise ApiError(401, "the token is wrong")
            return
        if not self._session_of(request, now):
            raise ApiError(401, "log in first")
        if request.method not in ("GET", "HEAD"):
            check_same_site(request)

    def _sign(self, text: str) -> str:
        return hmac.new(self._token.encode(), text.encode(), "sha256").hexdigest()


LOGIN = web.AppKey("login", Login)


def _until(session: str) -> int:
    until = session.partition("-")[0]
    return int(until) if until.isdecimal() else 0


def _same(given: str, right: str) -> bool:
    return hmac.compare_digest(given.encode(errors="replace"), right.encode())


def check_same_site(request: web.Request) -> None:
    """SameSite is not enough: to a browser, another port of this host is the same site."""
    site, origin = request.headers.get("Sec-Fetch-Site"), request.headers.get("Origin")
    if site:
        ours = site == "same-origin"
    else:
        ours = origin is None or origin.partition("://")[2] == request.host
    if not ours:
        raise ApiError(403, "a change must come from the console's own page")
    if request.content_type != "application/json":  # which no form can send
        raise ApiError(403, "a change needs Content-Type: application/json")


class Done(Model):
    ok: bool = True


class Credentials(Asked):
    token: str


async def log_in(call: Call, asked: Credentials) -> Done:
    """Exchange the token for a session cookie."""
    check_same_site(call.request)
    login = call.request.app[LOGIN]
    right = login.is_token(asked.token)
    call.log("login", outcome="ok" if right else "refused")
    if not right:
        raise ApiError(401, "the token is wrong")
    call.cookies[login.cookie] = login.session(call.relay.services.clock.now())
    return Done()


async def log_out(call: Call) -> Done:
    """End the session, for every worker and every copy of its cookie."""
    login = call.request.app[LOGIN]
    try:
        await asyncio.to_thread(login.end_session, call.request, call.relay.services.clock.now())
    except OSError as error:
        raise ApiError(503, f"the session cannot be ended: {error}") from None
    call.log("logout")
    call.cookies[login.cookie] = ""
    return Done()

"""Which VASP a request's login proves it to be from."""

import base64
from collections.abc import Iterable
from contextlib import suppress

from mmscodecs import text
from mmscodecs.errors import Problem, Refusal
from proxylets.engine.exchange import Exchange, VaspClaim
from proxylets.settings import passwords
from proxylets.settings.vasps import Vasp


class SenderRefused(Refusal):
    """The VASP may not send from that address."""


async def log_in(vasps: Iterable[Vasp], exchange: Exchange, claim: VaspClaim) -> Vasp:
    if claim.login is None:
        raise Refusal(Problem.UNIDENTIFIED, "the request has no login")
    user, password = claim.login
    vasp = next((vasp for vasp in vasps if vasp.id == user), None)
    if vasp is None or not await passwords.matches(vasp.password, password, exchange.peer):
        raise Refusal(Problem.UNIDENTIFIED, "the user name or the password is wrong")
    claim.proved, exchange.notes["vasp"] = vasp, vasp.id
    return vasp


def basic_login(exchange: Exchange) -> tuple[str, str] | None:
    """The user name and the password of HTTP Basic authentication."""
    scheme, _, encoded = exchange.headers.get("Authorization", "").partition(" ")
    if scheme.lower() == "basic":
        with suppress(ValueError):
            return split_login(text.decode(base64.b64decode(encoded)), ":")
    return None


def split_login(written: str, separator: str) -> tuple[str, str] | None:
    user, found, password = written.partition(separator)
    return (user, password) if found else None

"""Which VASP a request's login proves it to be from."""

import base64
from collections.abc import Iterable, Iterator
from contextlib import suppress

from mmscodecs import text
from mmscodecs.errors import Problem, Refusal
from proxylets.engine.exchange import Exchange
from proxylets.settings import passwords
from proxylets.settings.vasps import Vasp


async def log_in(vasps: Iterable[Vasp], exchange: Exchange, claimed_id: str) -> Vasp:
    login = next(_logins(exchange, claimed_id), None)
    if login is None:
        raise Refusal(Problem.UNIDENTIFIED, "the request has no login")
    vasp = next((vasp for vasp in vasps if vasp.id == login[0]), None)
    if vasp is None or not await passwords.matches(vasp.password, login[1]):
        raise Refusal(Problem.UNIDENTIFIED, "the user name or the password is wrong")
    exchange.notes["vasp"] = vasp.id
    return vasp


def _logins(exchange: Exchange, claimed_id: str) -> Iterator[tuple[str, str]]:
    """HTTP Basic, and then the two forms used by clients that cannot send it."""
    scheme, _, encoded = exchange.headers.get("Authorization", "").partition(" ")
    basic = ""
    if scheme.lower() == "basic":
        with suppress(ValueError):
            basic = text.decode(base64.b64decode(encoded))
    in_path = exchange.path.partition("/mm7/")[2]
    for written, separator in ((basic, ":"), (in_path, "="), (claimed_id, ":")):
        user, found, password = written.partition(separator)
        if found:
            yield user, password

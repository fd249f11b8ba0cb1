"""One connection to PostgreSQL, for the store or the directory, made as its URL says."""

import asyncio
import logging
import ssl
from collections.abc import Mapping
from functools import cache
from typing import TYPE_CHECKING, Any
from urllib.parse import urlencode

import asyncpg

from store.database.postgres_url import FOR_THE_DRIVER, PostgresUrl

if TYPE_CHECKING:
    Connection = asyncpg.Connection[asyncpg.Record]
else:
    Connection = asyncpg.Connection

log = logging.getLogger(__name__)
_SET = "SELECT set_config(name, value, false) FROM unnest($1::text[], $2::text[]) s (name, value)"
_NOT_YET = ("08", "53", "57")  # SQLSTATE classes: no connection, no room, starting or stopping
_WRONG_AT_A_POOLER = ("authentication failed", "no such", "unsupported", "not allowed")


async def connect(
    url: PostgresUrl, name: str, settings: Mapping[str, str], timeout: float, **options: Any
) -> Connection:
    """`settings` overrule the URL's. A pooler refuses them at start-up, so they are set after."""
    from_url, other_options = url.session()
    at_start = {"application_name": name} | ({"options": other_options} if other_options else {})
    hosts, ports = url.hosts, url.ports
    async with asyncio.timeout(url.timeout or timeout):
        connection: Connection = await asyncpg.connect(
            _for_driver(url),
            host=hosts or None,
            port=ports[0] if len(ports) == 1 else ports or None,
            server_settings=at_start,
            **options,
        )
        try:
            if wanted := from_url | dict(settings):
                await connection.execute(_SET, [*wanted], [*wanted.values()])
        except BaseException:
            connection.terminate()
            raise
    return connection


def may_pass(error: Exception, url: PostgresUrl) -> bool:
    """Whether a failure to connect is that of a server which is late, and not of a wrong URL."""
    if isinstance(error, FileNotFoundError):  # a socket, or else a certificate
        return all(host.startswith("/") for host in url.hosts)
    if isinstance(error, asyncpg.PostgresError):
        late = str(getattr(error, "sqlstate", ""))[:2] in _NOT_YET
        return late and not any(words in str(error) for words in _WRONG_AT_A_POOLER)
    return not isinstance(error, ValueError | ssl.SSLError)


def _for_driver(url: PostgresUrl) -> str:
    given = url.parameters
    chosen = {name: given[name] for name in FOR_THE_DRIVER if name in given}
    if chosen.get("sslrootcert") == "system":
        paths = ssl.get_default_verify_paths()
        chosen["sslrootcert"] = paths.cafile or paths.openssl_cafile
        chosen.setdefault("sslmode", "verify-full")
    # These two cannot be had, but whoever asks for them must not get plain text instead.
    wants_secrecy = "require" in (given.get("channel_binding"), given.get("gssencmode"))
    if wants_secrecy and not chosen.get("sslmode", "").startswith("verify"):
        chosen["sslmode"] = "require"
    for name in url.unsupported:
        warn_once(url.place, f"{name} in its URL has no effect: asyncpg does not support it")
    return "postgresql://?" + urlencode(chosen)


@cache
def warn_once(place: str, warning: str) -> None:
    log.warning("PostgreSQL at %s: %s", place, warning)

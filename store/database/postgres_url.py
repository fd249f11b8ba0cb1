"""A PostgreSQL URL, checked so that no error can come to quote a piece of its password."""

import re
from contextlib import suppress
from urllib.parse import parse_qs, urlsplit

_HOST = re.compile(r"(?:\[[\w:.%]+\]|[\w.%-]*)(?::([0-9]{1,5}))?")


def place_of(url: str) -> str:
    """The hosts and the database, with no login. Raises ValueError if the URL is malformed."""
    with suppress(ValueError):  # its text would quote a password
        parts = urlsplit(url)
        parse_qs(parts.query, strict_parsing=True)
        hosts = parts.netloc.rpartition("@")[2]
        found = [_HOST.fullmatch(host) for host in hosts.split(",")]
        if (
            url.startswith(("postgresql://", "postgres://"))
            and url.isprintable()
            and "#" not in url
            and url.count("@") == parts.netloc.count("@") <= 1
            and all(host and 0 < int(host[1] or 1) < 65536 for host in found)
        ):
            return hosts + parts.path
    raise ValueError(
        "write a URL, as in postgresql://user:password@host:5432/database,"
        " with the login percent-encoded"
    )

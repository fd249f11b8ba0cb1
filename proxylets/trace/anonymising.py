"""Keyed hashes in place of addresses, numbers and URLs."""

import hmac
import os
import secrets
import tempfile
from contextlib import suppress
from ipaddress import IPv6Address, ip_address
from pathlib import Path

URL_HASHES = 8
_HASH_BYTES = 8
_SHORTEST_KEY = 16
_LONGEST_KEY = 4096


class Anonymiser:
    def __init__(self, key: bytes | None) -> None:
        self._key = key

    @classmethod
    def from_key_file(cls, path: Path | None) -> "Anonymiser":
        """An absent file is made. With no path the key lasts for this run only."""
        if path is None:
            return cls(secrets.token_bytes(32))
        try:
            if not path.exists():
                _make_key(path)
            with path.open("rb") as file:
                key = file.read(_LONGEST_KEY).strip()
        except OSError as error:
            raise ValueError(f"cannot use the key file {path}: {error.strerror}") from None
        if len(key) < _SHORTEST_KEY:
            raise ValueError(f"the key in {path} is shorter than {_SHORTEST_KEY} bytes")
        return cls(key)

    @classmethod
    def plain(cls) -> "Anonymiser":
        """Hides nothing."""
        return cls(None)

    @property
    def hides(self) -> bool:
        return self._key is not None

    def text(self, value: str) -> str:
        return self._hash("text", value)

    def address(self, ip: object) -> str:
        """Every spelling of an address, packed bytes included, gives the same value."""
        with suppress(ValueError):
            parsed = ip_address(ip if isinstance(ip, bytes) else str(ip))
            ip = (parsed.ipv4_mapped or parsed) if isinstance(parsed, IPv6Address) else parsed
        return self._hash("address", str(ip))

    def url(self, url: str) -> list[str] | str:
        """The host, each longer prefix of the path, padding, and last the whole URL."""
        if not self.hides:
            return url
        place = url.partition("?")[0]
        host, *steps = place.split("://", 1)[-1].split("/", URL_HASHES)
        names = [host.rpartition("@")[2].lower(), *steps][: URL_HASHES - 1]
        hashes = [self._hash("prefix", "/".join(names[: n + 1])) for n in range(len(names))]
        hashes += [self._hash(f"pad{n}", url) for n in range(len(hashes), URL_HASHES - 1)]
        return [*hashes, self._hash("url", url)]

    def _hash(self, kind: str, value: str) -> str:
        if self._key is None:
            return value
        data = f"{kind}:{value}".encode(errors="backslashreplace")
        return hmac.digest(self._key, data, "sha256")[:_HASH_BYTES].hex()


def _make_key(path: Path) -> None:
    """Linked into place when whole, so that workers that start together read one key."""
    with tempfile.NamedTemporaryFile("w", dir=path.parent) as file:  # its mode is 0600
        file.write(secrets.token_hex(32) + "\n")
        file.flush()
        os.fsync(file.fileno())
        with suppress(FileExistsError):
            os.link(file.name, path)

"""The kinds of value that settings take, as people write them."""

import re
from collections.abc import Collection, Iterable
from contextlib import suppress
from contextvars import ContextVar
from difflib import get_close_matches
from ipaddress import IPv4Network, IPv6Address, IPv6Network, ip_address, ip_network
from pathlib import Path
from typing import Annotated, NamedTuple
from urllib.parse import urlsplit

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    model_validator,
)

_BYTES = {"": 1, "b": 1} | {
    prefix + suffix: 1024**power
    for power, prefix in enumerate("kmg", start=1)
    for suffix in ("", "b", "ib")
}
_SECONDS = {"": 1, "ms": 0.001, "s": 1, "m": 60, "min": 60, "h": 3600, "d": 86_400}


class Section(BaseModel):
    """A group of settings. An unknown key is an error."""

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        validate_default=True,
        coerce_numbers_to_str=True,
        allow_inf_nan=False,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys(cls, values: object) -> object:
        if not isinstance(values, dict):
            return values
        known = cls.model_fields
        # An unknown key's value becomes its hint, which pydantic reports beside the other faults.
        # A key with nothing after it, as when all its lines are commented out, keeps its default.
        return {
            key: value if key in known else suggest(str(key), known)
            for key, value in values.items()
            if value is not None or key not in known
        }


class Address(NamedTuple):
    host: str
    port: int

    def __str__(self) -> str:
        return f"[{self.host}]:{self.port}" if ":" in self.host else f"{self.host}:{self.port}"

    @classmethod
    def parse(cls, value: object) -> "Address":
        found = re.fullmatch(
            r"(?:\[([\w:.%]+)\]|((?:[\w-]{1,63}\.)*[\w-]{1,63}\.?)):([0-9]{1,5})",
            str(value).strip(),
        )
        if not found or not 0 < int(found[3]) < 65536:
            raise ValueError("write HOST:PORT, as in 127.0.0.1:8080")
        return cls(found[1] or found[2], int(found[3]))


def _quantity(value: object, units: dict[str, int] | dict[str, float], example: str) -> float:
    found = re.fullmatch(r"([0-9]{1,15}(?:\.[0-9]+)?)\s*([a-z]*)", str(value).strip().lower())
    if not found or found[2] not in units:
        raise ValueError(f"write {example}")
    return float(found[1]) * units[found[2]]


def parse_size(value: object) -> int:
    return int(_quantity(value, _BYTES, "a size, as in 300kB or 256MB"))


def parse_duration(value: object) -> float:
    return _quantity(value, _SECONDS, "a duration, as in 30s, 10m, 1h or 7d")


def _network(value: object) -> IPv4Network | IPv6Network:
    try:
        return ip_network(str(value).strip())
    except ValueError as error:
        raise ValueError(f"{error}; write a network, as in 10.0.0.0/8") from None


def _http_url(value: str) -> str:
    with suppress(ValueError):  # its text would quote a password
        url = urlsplit(value)
        spaced = " " in value or not value.isprintable()
        if url.scheme in ("http", "https") and url.hostname and url.port != 0 and not spaced:
            return value
    raise ValueError("write a URL, as in http://host:8080/path, with a login percent-encoded")


def _prefix(value: str) -> str:
    return value if re.fullmatch(r"[0-9]{1,20}", value) else public_prefix(value)


def public_prefix(value: str) -> str:
    """Bare digits are for a private numbering plan alone."""
    if not re.fullmatch(r"\+[1-9][0-9]{0,14}", value):
        raise ValueError(f"write {value!r} as + and digits, country code first, as in +1555")
    return value


CONFIG_FOLDER: ContextVar[Path] = ContextVar("CONFIG_FOLDER", default=Path())
"""Where relative paths start, while a file is being read."""


def local_path(path: Path) -> Path:
    try:
        return (CONFIG_FOLDER.get() / path.expanduser()).absolute()
    except RuntimeError:
        raise ValueError(f"{path.parts[0]} is no one's home") from None


LocalPath = Annotated[Path, AfterValidator(local_path)]
"""A path, which if relative starts at the configuration file's folder."""
_TEXT = WithJsonSchema({"type": "string"})
_QUANTITY = WithJsonSchema({"type": ["string", "number"]})
Size = Annotated[int, Field(gt=0), BeforeValidator(parse_size), _QUANTITY]
"""A number of bytes, written as in 300kB or 256MB."""
Duration = Annotated[float, BeforeValidator(parse_duration), _QUANTITY]
"""A number of seconds, written as in 30s, 10m, 1h or 7d."""
Interval = Annotated[float, Field(gt=0), BeforeValidator(parse_duration), _QUANTITY]
"""A duration that is not zero."""
Count = Annotated[int, Field(gt=0)]
"""A whole number above zero."""
HostPort = Annotated[Address, PlainValidator(Address.parse), PlainSerializer(str), _TEXT]
Network = Annotated[
    IPv4Network | IPv6Network, PlainValidator(_network), PlainSerializer(str), _TEXT
]
HttpUrl = Annotated[str, AfterValidator(_http_url)]
Prefix = Annotated[str, AfterValidator(_prefix)]
NAME = r"^[A-Za-z0-9_.@-]{1,64}$"
LOOPBACK = (ip_network("127.0.0.1/32"), ip_network("::1/128"))


def within(host: str, networks: tuple[Network, ...]) -> bool:
    try:
        address = ip_address(host)
    except ValueError:
        return False
    if isinstance(address, IPv6Address):
        address = address.ipv4_mapped or address
    return any(address in network for network in networks)


def suggest(word: str, known: Iterable[str]) -> str:
    """What to tell someone who wrote a name that does not exist."""
    names = sorted(known)
    if close := get_close_matches(word.lower(), names, n=1):
        return f"did you mean {close[0]}?"
    return f"choose from {', '.join(names)}" if names else "none is taken here"


def choice(known: Collection[str]) -> AfterValidator:
    def check(value: str) -> str:
        if value not in known:
            raise ValueError(f"{value!r} is unknown; {suggest(value, known)}")
        return value

    return AfterValidator(check)

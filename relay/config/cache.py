"""The `cache` section."""

from contextlib import suppress
from typing import Annotated, Any
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, SecretStr, field_validator

from proxylets.settings.units import Interval, Section, Size, choice
from store.cache.policies import DEFAULT_POLICY, POLICIES
from store.cache.rules import Rules


def _rule(line: str) -> str:
    Rules([line])
    return line


def _is_backend(text: str) -> bool:
    with suppress(ValueError):  # its text would quote a password
        url = urlsplit(text)
        if not url.hostname or url.port == 0 or url.fragment or " " in text:
            return text == "memory"
        if url.scheme == "csp":
            return bool(url.port) and "@" not in text and not url.path.strip("/") + url.query
        database = url.path.removeprefix("/") or "0"
        return text.startswith(("redis://", "rediss://")) and database.isdecimal()
    return False


def _backend(value: SecretStr) -> SecretStr:
    if not _is_backend(value.get_secret_value()):
        raise ValueError(
            "write memory, redis://HOST:PORT, rediss://HOST:PORT or csp://HOST:PORT, "
            "with a Redis login percent-encoded"
        )
    return value


class CacheSettings(Section):
    backend: Annotated[SecretStr, AfterValidator(_backend)] = SecretStr("memory")
    """memory, or the URL of a shared cache: redis://, rediss:// or csp://."""
    capacity: Size = 256 * 1024 * 1024
    """The size of the memory cache, or of our share of a Redis that has no maxmemory."""
    front: Size = 32 * 1024 * 1024
    """The size of each process's own cache, in front of a shared one."""
    timeout: Interval = 0.25
    """A shared cache that takes longer is bypassed until it recovers."""
    rules: tuple[Annotated[str, AfterValidator(_rule)], ...] = ("CACHE: RCPTS_COUNT > 1",)
    """Which messages are cached (`CACHE:`), or adapted before they are fetched (`PRECACHE:`)."""
    policy: Annotated[str, choice(POLICIES)] = DEFAULT_POLICY
    """Which copies leave first when the cache is full."""
    high_water: int = Field(default=80, ge=1, le=100)
    """The percentage of the capacity above which the collector evicts."""
    collect_every: Interval = 10
    """How often the collector runs. It also runs when `high_water` is passed."""

    @field_validator("rules", mode="before")
    @classmethod
    def _unquoted(cls, rules: Any) -> Any:
        """YAML reads an unquoted `- CACHE: ...` as a key and its value."""
        if not isinstance(rules, list):
            return rules
        return [
            "{}: {}".format(*next(iter(r.items()))) if isinstance(r, dict) and len(r) == 1 else r
            for r in rules
        ]

"""The `cache` section."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, Field, field_validator

from proxylets.units import (
    Interval,
    Section,
    Size,
    choice,
)
from store.cache.policies import POLICIES
from store.cache.rules import Rules


def _rule(line: str) -> str:
    Rules([line])
    return line


class CacheSettings(Section):
    backend: Literal["memory"] = "memory"
    capacity: Size = 256 * 1024 * 1024
    rules: tuple[Annotated[str, AfterValidator(_rule)], ...] = ("CACHE: RCPTS_COUNT > 1",)
    policy: Annotated[str, choice(POLICIES)] = "audience"
    high_water: int = Field(default=80, ge=1, le=100)
    """The percentage of the capacity above which the collector evicts."""
    collect_every: Interval = 10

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

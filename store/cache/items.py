"""What a cache holds."""

from dataclasses import dataclass, field

from store.cache.forecast import Need

PARENT = ""
"""The name of a family's original."""


@dataclass(slots=True, eq=False)
class Family:
    """One revision of a message, with its encoded copies; or one converted part."""

    key: str
    expires_at: float
    audience: int
    """Local recipients."""
    waiting: int
    """Those yet to fetch, as far as is known."""
    last_access: float
    accesses: int = 0
    items: dict[str, "Item"] = field(default_factory=dict)
    aliases: dict[str, str] = field(default_factory=dict)
    """From a kind of handset to the name of its copy."""
    urls: set[str] | None = None
    """Its further names, on the cache server."""


@dataclass(slots=True, eq=False)
class Item:
    family: Family
    name: str
    value: object
    size: int
    """Bytes of memory, book-keeping included."""
    cost: float
    """Seconds to make it again."""
    hits: int = 0
    need: Need | None = None

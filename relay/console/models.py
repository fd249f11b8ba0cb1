"""What the API is asked, and what it answers."""

from typing import Any, Literal

from pydantic import Field

from relay.console.route import Asked, Model


class Paged(Asked):
    after: str = Field(default="", max_length=400)
    """The `next` of the page before."""
    limit: int = Field(default=50, ge=1, le=500)


class SubscriberSearch(Paged):
    q: str = Field(default="", max_length=400)
    """A number in any written form, or the start of one in international form."""


class SubscriberChange(Asked):
    number: str
    state: Literal["active", "barred"]
    mms: bool | None = None
    """False sends a web link in place of each MMS. Left out, the mark stays."""


class Overview(Model):
    """Counters only grow, until a restart. A rate is the difference between two answers."""

    time: float
    requests: dict[str, float]
    """By interface."""
    operations: dict[str, float]
    outcomes: dict[str, float]
    cache: dict[str, float]
    """Retrievals by what the cache held: `hit`, `parent` or `miss`."""
    conversions_made: float
    conversions_saved: float
    """One for each adapted copy, and each converted part, that the cache gave again."""
    proxylet_seconds: dict[str, float]
    queue_depth: dict[str, float]
    """A gauge, by link."""
    links_down: list[str]
    cache_bytes: float
    cache_families: float


class CacheFamily(Model):
    key: str
    message_id: str | None
    """Null for a converted part."""
    copies: int
    bytes: int
    hits: int
    audience: int
    expires_at: float


class CacheState(Model):
    """The memory of all workers together."""

    backend: str
    policy: str
    up: bool
    capacity: int
    bytes: int
    family_count: int
    requests: dict[str, float]
    families: list[CacheFamily]
    """The largest 100."""


class Flushed(Model):
    workers: int
    families: int
    shared: Literal["none", "all", "known", "failed"]
    """`known`: the server cannot list its families, so those that the workers held were removed."""


class Link(Model):
    name: str
    up: bool
    last_error: str
    caveat: str = ""
    """Why the last thing that it took may have gone no further."""
    depth: int
    attempts: dict[str, float]
    """By outcome."""


class Links(Model):
    links: list[Link]


class Subscriber(Model):
    number: str
    state: str
    """`active`, `barred`, or `unregistered` for one known only by its handset."""
    mms: bool
    user_agent: str | None


class SubscriberPage(Model):
    subscribers: list[Subscriber]
    next: str | None


class Vasp(Model):
    id: str
    short_code: str | None
    url: str | None
    per_minute: int | None
    daily_recipients: int | None
    recipients_today: int | None
    """Counted only under a quota."""


class Vasps(Model):
    vasps: list[Vasp]


class Configuration(Model):
    settings: dict[str, Any]


class Reloaded(Model):
    needs_restart: list[str]
    warnings: list[str]
    """What `mmsrelay check` says of the file."""

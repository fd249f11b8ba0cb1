"""The `subscribers` section."""

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, SecretStr, field_validator, model_validator

from proxylets.settings.units import Interval, Section, Size, local_path
from store.database.postgres_url import place_of

_SQLITE = "sqlite:///"
_TABLE = "subscribers"
Name = Annotated[str, Field(min_length=1)]


class Columns(Section):
    number: Name = "number"
    """The subscriber's phone number."""
    active: Name = "active"
    """Where it is false, the subscriber can neither send nor receive."""
    mms_capable: Name | None = None
    """Where it is false, the subscriber gets a text with a web link."""
    handset: Name | None = None
    """A UAProf URL or a User-Agent."""
    prepaid: Name | None = None
    """Where it is false, credit_check does not ask."""
    imsi: Name | None = None
    """The SIM's, for a source of identity that gives no number."""


class SubscriberSettings(Section):
    unknown: Literal["admit", "refuse"] = "admit"
    """What becomes of a local number that is not in the directory."""
    url: SecretStr | None = None
    """The operator's own database: `sqlite:///FILE` or `postgresql://...`. It is only read."""
    table: Name = _TABLE
    """The table or view of that database which lists the subscribers."""
    columns: Columns = Columns()
    """The names of its columns."""
    ttl: Interval = 60
    """How long an answer of that database is used."""
    timeout: Interval = 5
    """How long one query may take."""
    cache_size: Size = 192 * 1024**2
    """The most that each process keeps of its answers."""
    policy: Literal["lru", "mru"] = "lru"
    """Which cached answers leave first: the least or the most recently used."""

    @field_validator("url")
    @classmethod
    def _located(cls, url: SecretStr | None) -> SecretStr | None:
        if url is None:
            return None
        text = url.get_secret_value()
        if text.startswith("postgres"):
            place_of(text)
            return url
        if not text.startswith(_SQLITE) or text == _SQLITE:
            raise ValueError("write sqlite:///FILE or postgresql://user:password@host/database")
        return SecretStr(f"{_SQLITE}{local_path(Path(text.removeprefix(_SQLITE)))}")

    @model_validator(mode="after")
    def _has_a_database(self) -> Self:
        if self.url is None and (self.table, self.columns) != (_TABLE, Columns()):
            raise ValueError("table and columns need a url")
        return self

    @property
    def resolved_url(self) -> str | None:
        """With its login, and a file's absolute path."""
        return self.url.get_secret_value() if self.url else None

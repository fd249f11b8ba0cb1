"""The `store` section."""

from pydantic import SecretStr, field_validator

from proxylets.settings.units import Duration, Section
from store.database.postgres_url import place_of


class StoreSettings(Section):
    url: SecretStr | None = None
    """A PostgreSQL database. With none, the store is SQLite, in `data_dir`."""
    wait: Duration = 60
    """How long a relay that is starting waits for PostgreSQL, not ready, before it gives up."""

    @field_validator("url")
    @classmethod
    def _well_formed(cls, url: SecretStr | None) -> SecretStr | None:
        if url is not None:
            place_of(url.get_secret_value())
        return url

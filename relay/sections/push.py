"""The `push` section."""

from typing import Literal

from pydantic import SecretStr, model_validator

from proxylets.units import (
    Count,
    HttpUrl,
    Interval,
    Section,
)


class PushSettings(Section):
    type: Literal["outbox", "sendsms"] = "outbox"
    url: HttpUrl | None = None
    username: str = ""
    password: SecretStr = SecretStr("")
    sender: str = ""
    """The SMS's own sender. Empty leaves it to the gateway."""
    window: Count = 8
    """How many pushes may be under way at once."""
    timeout: Interval = 30

    @model_validator(mode="after")
    def _complete(self) -> "PushSettings":
        if self.type != "outbox" and not self.url:
            raise ValueError(f"type {self.type} needs a url")
        if self.type == "outbox" and self.url:
            raise ValueError("a url has no use with type outbox; add type: sendsms")
        return self

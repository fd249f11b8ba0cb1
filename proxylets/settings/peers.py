"""The settings of another operator's relay."""

from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from proxylets.settings.mail import DOMAIN
from proxylets.settings.passwords import Password
from proxylets.settings.units import NAME, HostPort, Interval, Network, Prefix, Section
from store.terms import peer_route


class Peer(Section):
    id: str = Field(pattern=NAME)
    prefixes: tuple[Prefix, ...] = ()
    """The numbers of its network."""
    domain: str = Field(pattern=DOMAIN)
    smtp: HostPort
    allow: tuple[Network, ...] = ()
    """The networks from which it connects."""
    password: Password | None = None
    """With it, the peer may connect from anywhere, and log in with its id as the user name."""
    smtp_tls: Literal["none", "starttls", "tls"] = "none"
    smtp_user: str | None = None
    """With `smtp_password`, this relay's login at the peer."""
    smtp_password: SecretStr | None = None
    timeout: Interval = 60
    """For each answer of its SMTP server."""

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.smtp_user is None) != (self.smtp_password is None):
            raise ValueError("give both smtp_user and smtp_password, or neither")
        return self

    @property
    def route(self) -> str:
        return peer_route(self.id)

"""The settings of another operator's relay."""

from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from proxylets.settings.mail import DOMAIN
from proxylets.settings.passwords import Password
from proxylets.settings.units import NAME, Count, HostPort, Interval, Network, Prefix, Section
from store.terms import peer_route


class Peer(Section):
    """Another operator's relay, or a hub, with which messages are exchanged over MM4."""

    id: str = Field(pattern=NAME)
    """Its name in logs, metrics and charging records."""
    prefixes: tuple[Prefix, ...] = ()
    """The numbers of its network."""
    default: bool = False
    """It is the hub: it gets every international number that no prefix claims."""
    domain: str = Field(pattern=DOMAIN)
    """Its recipients are written `+E164/TYPE=PLMN@domain`."""
    smtp: HostPort
    """The server that takes all mail for it."""
    allow: tuple[Network, ...] = ()
    """The networks from which it connects."""
    password: Password | None = None
    """With it, the peer may connect from anywhere, and log in with its id as the user name."""
    smtp_tls: Literal["none", "starttls", "tls"] = "none"
    """For mail to it."""
    smtp_user: str | None = None
    """With `smtp_password`, this relay's login at the peer."""
    smtp_password: SecretStr | None = None
    """The password of `smtp_user`."""
    timeout: Interval = 60
    """For each answer of its SMTP server."""
    max_recipients: Count = 100
    """The most recipients in one mail's envelope. Every SMTP server should take 100."""
    acknowledgements: bool = True
    """Ask for a response to each mail, and send the mail again until one comes."""

    @model_validator(mode="after")
    def _whole_login(self) -> Self:
        if (self.smtp_user is None) != (self.smtp_password is None):
            raise ValueError("give both smtp_user and smtp_password, or neither")
        return self

    @property
    def all_prefixes(self) -> tuple[str, ...]:
        return (*self.prefixes, "+") if self.default else self.prefixes

    @property
    def route(self) -> str:
        return peer_route(self.id)

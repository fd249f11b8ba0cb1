"""The settings of the relay's SMTP listener and of its e-mail gateway."""

from typing import Literal, Self

from pydantic import Field, SecretStr, model_validator

from proxylets.settings.units import HostPort, Interval, LocalPath, Network, Section

DOMAIN = r"^[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?$"


class MailSettings(Section):
    listen: HostPort | None = None
    """Where e-mail and other operators connect. With none, nothing comes in by SMTP."""
    domain: str = Field(pattern=DOMAIN)
    """Subscribers' addresses are number@domain."""
    smarthost: HostPort | None = None
    """Takes all e-mail that leaves. With none, messages cannot be sent to e-mail."""
    smarthost_tls: Literal["none", "starttls", "tls"] = "none"
    """How the connection to the smarthost is encrypted."""
    smarthost_user: str | None = None
    """The relay's login at the smarthost."""
    smarthost_password: SecretStr | None = None
    """The password of `smarthost_user`."""
    timeout: Interval = 60
    """How long each answer of the smarthost may take."""
    accept_mail_from: tuple[Network, ...] = ()
    """The networks that may send e-mail to subscribers."""
    certificate: LocalPath | None = None
    """A PEM file. With it, the listener offers STARTTLS, and takes a login only after that."""
    key: LocalPath | None = None
    """The certificate's private key, unless that file holds it too."""

    @model_validator(mode="after")
    def _in_pairs(self) -> Self:
        if (self.smarthost_user is None) != (self.smarthost_password is None):
            raise ValueError("give both smarthost_user and smarthost_password, or neither")
        if self.key and not self.certificate:
            raise ValueError("a key needs its certificate")
        return self

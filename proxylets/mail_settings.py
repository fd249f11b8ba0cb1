"""The settings of the relay's SMTP listener and of its e-mail gateway."""

from pydantic import Field

from proxylets.units import HostPort, Network, Section

DOMAIN = r"^[A-Za-z0-9]([A-Za-z0-9.-]{0,251}[A-Za-z0-9])?$"


class MailSettings(Section):
    listen: HostPort | None = None
    """For e-mail and for other operators. With none, nothing comes in by SMTP."""
    domain: str = Field(pattern=DOMAIN)
    """Subscribers' addresses are number@domain."""
    smarthost: HostPort | None = None
    """Takes all e-mail that leaves. With none, messages cannot be sent to e-mail."""
    accept_mail_from: tuple[Network, ...] = ()

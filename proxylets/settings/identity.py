"""The `identity` section."""

from pydantic import Field

from proxylets.settings.units import (
    LOOPBACK,
    Network,
    Section,
)


class IdentitySettings(Section):
    header: str = Field(default="X-MSISDN", pattern=r"^[A-Za-z0-9_-]+$")
    """The header in which the operator's gateway names the subscriber."""
    trusted_proxies: tuple[Network, ...] = LOOPBACK
    """The header counts only on requests from these networks."""

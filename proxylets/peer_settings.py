"""The settings of another operator's relay."""

from pydantic import Field

from proxylets.mail_settings import DOMAIN
from proxylets.units import NAME, HostPort, Network, Prefix, Section
from store.terms import peer_route


class Peer(Section):
    id: str = Field(pattern=NAME)
    prefixes: tuple[Prefix, ...] = ()
    """The numbers of its network."""
    domain: str = Field(pattern=DOMAIN)
    smtp: HostPort
    allow: tuple[Network, ...] = ()
    """The networks from which it connects."""

    @property
    def route(self) -> str:
        return peer_route(self.id)

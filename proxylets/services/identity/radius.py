"""Who holds an address, by the RADIUS accounting that is in the store."""

from ipaddress import ip_network

from proxylets.services.identity.by_address import Core, Holder
from proxylets.services.identity.proxies import Ip
from proxylets.services.identity.source import Unknown
from proxylets.settings.identity import RadiusSettings
from store.clock import Clock
from store.subscribers.data_sessions import SHORTEST_PREFIX, DataSessions


class Radius(Core):
    """It reads the store for each request, so a stop holds at once on every agent."""

    name = "identity.radius"

    def __init__(self, settings: RadiusSettings, sessions: DataSessions, clock: Clock) -> None:
        self._settings = settings
        self._sessions = sessions
        self._clock = clock

    async def holder(self, address: Ip) -> Holder:
        lengths = [32] if address.version == 4 else range(SHORTEST_PREFIX, 129)
        networks = [str(ip_network((address, length), strict=False)) for length in lengths]
        session = await self._sessions.holder(networks)
        if session is None:
            raise Unknown(f"{address} has no session")
        silent = self._clock.now() - session.heard_at
        if self._settings.expire_after and silent > self._settings.expire_after:
            raise Unknown(f"the session of {address} has had no update for {silent:.0f} s")
        return Holder(session.number, session.imsi)

    async def probe(self) -> str:
        held, heard_at = await self._sessions.summary()
        if heard_at is None:
            return f"no accounting has come to {self._settings.listen} yet"
        return f"addresses held: {held}; last report: {self._clock.now() - heard_at:.0f} s ago"

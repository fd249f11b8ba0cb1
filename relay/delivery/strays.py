"""The queue of a VASP, a peer or a smarthost that has been renamed or removed."""

from contextlib import suppress

from mmscodecs.errors import Refusal
from proxylets.services.bundle import Services
from relay.delivery.link import Link, Outcome, Undeliverable, headers_of
from store import terms
from store.messages.sending.queues import Job

_WINDOW = 16
_REROUTE_AFTER = 30
"""Seconds in which a reload, or another agent's restart, may bring the link back."""
_FAIL_AFTER = 900


class StrayLink(Link):
    """Stands in for a link that no agent has. Its jobs go where a new message would, or fail."""

    def __init__(self, services: Services, route: str, since: float) -> None:
        super().__init__(route, _WINDOW)
        self.fault = f"{route} is no longer configured"
        self.gate = self._awaited
        self._services, self._queues = services, services.store.queues
        self._since = since

    async def _awaited(self) -> str:
        return self.fault if self._services.clock.now() < self._since + _REROUTE_AFTER else ""

    async def glance(self) -> None:
        """There is nobody to ask. The jobs that wait for the gate get their cause here."""
        await self._queues.explain_waiting(self.route, self.fault, self._since)

    async def send(self, job: Job) -> list[Outcome]:
        now, route = self._services.clock.now(), None
        with suppress(Refusal):  # the number look-up is down
            route = await self._new_route(job)
        if route:
            await self._queues.reroute(job, route)
            fields = {"link": self.route, "via": route, "id": job.message_id, "to": job.recipient}
            self._services.events.write("rerouted", fields)
            return []
        if route is None or now < self._since + _FAIL_AFTER:
            self._queues.postpone(job, now + _REROUTE_AFTER, failed=True, cause=self.fault)
            return []
        # The peer may have a mail that it has yet to answer.
        state = terms.INDETERMINATE if job.kind == terms.RESEND else terms.UNREACHABLE
        self._queues.abandon(job, state, self.fault)
        return [Outcome(job.recipient, Undeliverable(self.fault))]

    async def _new_route(self, job: Job) -> str:
        settings = self._services.settings
        if job.kind in terms.PEER_MAILS:  # it is written for one domain
            mail = await self._services.store.peering.mails.load(job.token)
            domains = {box.rpartition("@")[2].lower() for box in mail.recipients} if mail else ()
            return next((p.route for p in settings.peers if p.domain.lower() in domains), "")
        sending = job.kind == terms.SEND
        address = job.recipient if sending else headers_of(job.headers).sender
        if self.route.startswith(terms.vasp_route("")):
            normalise = settings.numbering.rules.normalise
            codes = {normalise(v.address) or v.address: v for v in settings.vasps if v.short_code}
            return codes[address].route if address in codes else ""
        route = await self._services.router.route(address)
        return route if sending or (terms.is_peer(route) and terms.is_peer(self.route)) else ""

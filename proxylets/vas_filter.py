"""Who the VASP is, and what it may do."""

from collections.abc import Sequence
from dataclasses import replace

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.operations import Acknowledge, Retrieve, Submit
from proxylets.common.vasp_login import SenderRefused, log_in
from proxylets.engine.exchange import Caller, Exchange, VaspClaim
from proxylets.engine.proxylet import PROCEED, Proxylet, Verdict
from proxylets.services.bundle import Services
from proxylets.settings.units import within
from proxylets.settings.vasps import ListQuery, Vasp


class VasFilter(Proxylet):
    """Checks a VASP's login and rights."""

    passes_over = (Retrieve, Acknowledge)

    def __init__(self, services: Services, options: None = None) -> None:
        super().__init__(services, options)
        vasps = services.settings.vasps
        self._normalise = services.settings.numbering.rules.normalise
        self._by_id = {vasp.id: vasp for vasp in vasps}
        self._by_code = {self._own_address(vasp): vasp for vasp in vasps if vasp.short_code}

    async def on_request(self, exchange: Exchange) -> Verdict:
        if claim := exchange.claim:
            vasp = await log_in(self._by_id.values(), exchange, claim)
            # A reply comes from the VASP's own url, and has no client's address.
            if not (vasp.allow is None or claim.in_reply_to or within(exchange.peer, vasp.allow)):
                raise Refusal(Problem.DENIED, f"{vasp.id} may not call from {exchange.peer}")
            if vasp.per_minute:
                self.services.rates.spend(f"vas_filter {vasp.id}", vasp.per_minute)
            if self._by_id.get(claim.vasp_id, vasp) is not vasp:
                raise Refusal(Problem.UNIDENTIFIED, f"VASPID {claim.vasp_id} is not the login's")
            exchange.caller = Caller(self._sender(vasp, claim), vasp.route, vasp)
            if vasp.lists and isinstance(exchange.request, Submit):
                exchange.request = _with_lists_expanded(
                    exchange.request, await self._lists_named(exchange.request, vasp)
                )
        return PROCEED

    async def _lists_named(self, submit: Submit, vasp: Vasp) -> dict[str, Sequence[str]]:
        directory = self.services.store.subscribers.external
        named = {address.lower() for address in submit.recipients}
        lists: dict[str, Sequence[str]] = {}
        for name, members in vasp.lists.items():
            if not isinstance(members, ListQuery):
                lists[name.lower()] = members
            elif directory:
                wanted = name.lower() in named
                lists[name.lower()] = await directory.members(members.query) if wanted else ()
        return lists

    def _sender(self, vasp: Vasp, claim: VaspClaim) -> str:
        """MM7 libraries write any SenderAddress, so there one not granted gives the VASP's own."""
        own, written = self._own_address(vasp), claim.sender
        address = self._normalise(written) if written else own
        if address == own:
            return own
        if self._by_code.get(address or "", vasp) is not vasp:
            field = "From" if claim.strict_sender else "SenderAddress"
            raise SenderRefused(Problem.DENIED, f"{field} {excerpt(written)} is another VASP's")
        if address and ("*" in vasp.senders or address in map(self._normalise, vasp.senders)):
            return address
        if claim.strict_sender:
            reason = f"From {excerpt(written)} is neither {own} nor among the account's senders"
            raise SenderRefused(Problem.DENIED, reason)
        return own

    def _own_address(self, vasp: Vasp) -> str:
        return self._normalise(vasp.address) or vasp.address


def _with_lists_expanded(submit: Submit, lists: dict[str, Sequence[str]]) -> Submit:
    """Members are like Bcc: no copy names the list or anyone on it."""
    message = submit.message
    to, cc = (
        tuple(a for a in group if a.lower() not in lists) for group in (message.to, message.cc)
    )
    named = dict.fromkeys(submit.recipients)
    recipients = tuple(member for a in named for member in lists.get(a.lower(), (a,)))
    return replace(
        submit,
        message=replace(message, to=to, cc=cc),
        recipients=recipients,
        named=submit.recipients,
    )

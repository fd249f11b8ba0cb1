"""MM3: e-mail for subscribers. It takes every SMTP exchange that no codec before it has taken."""

import asyncio
import dataclasses
import sys

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.mail import marks, reading
from mmscodecs.message import Message
from mmscodecs.operations import Accepted, Submit
from proxylets.common.addressing import normalise
from proxylets.engine.exchange import Caller, Exchange, MailEnvelope, Response, Wire
from proxylets.engine.proxylet import FINISH, PROCEED, Proxylet, Verdict
from proxylets.services.routing import ends_here
from proxylets.settings.units import within
from store.terms import HANDSET, MAIL, Interface

_CODES = {
    Problem.TEMPORARY: 451,
    Problem.CORRUPT: 554,
    Problem.CONTENT_REFUSED: 554,
    Problem.TOO_MANY_RECIPIENTS: 452,
}


class _Mm3Wire(Wire):
    interface = Interface.MM3

    def refuse(self, exchange: Exchange, refusal: Refusal) -> Response:
        code = 535 if exchange.method == "AUTH" else _CODES.get(refusal.problem, 550)
        return Response.plain(code, refusal.reason)


_WIRE = _Mm3Wire()


class Mm3Codec(Proxylet):
    """Turns e-mail for subscribers into submits."""

    async def on_request(self, exchange: Exchange) -> Verdict:
        smtp, envelope = self.services.settings.smtp, exchange.envelope
        if envelope is None or smtp is None or exchange.wire:
            return PROCEED
        exchange.wire = _WIRE
        if exchange.method == "AUTH":
            raise Refusal(Problem.UNIDENTIFIED, "the login is wrong")
        if not within(exchange.peer, smtp.accept_mail_from):
            raise Refusal(Problem.DENIED, f"e-mail is not accepted from {exchange.peer}")
        if exchange.method == "RCPT":
            await self._check_recipient(exchange, envelope.recipients[0], smtp.domain)
            exchange.response = Response.plain(250, "OK")
            return FINISH
        data = await exchange.read_body(sys.maxsize)  # the listener has applied its SIZE
        limits = self.services.settings.limits.content
        message = await asyncio.to_thread(reading.read, data, envelope.sender, smtp.domain, limits)
        if message is None:
            exchange.response = Response.plain(250, "noted; it reports no failure")
            return FINISH
        exchange.caller = Caller(message.sender, MAIL)
        exchange.request = await asyncio.to_thread(self._submit, message, envelope, smtp.domain)
        return PROCEED

    async def on_response(self, exchange: Exchange) -> Verdict:
        if exchange.wire is _WIRE:
            if isinstance(reply := exchange.reply, Refusal):
                exchange.response = _WIRE.refuse(exchange, reply)
            elif isinstance(reply, Accepted):
                exchange.response = Response.plain(250, f"accepted as {reply.message_id}")
        return PROCEED

    async def _check_recipient(self, exchange: Exchange, written: str, domain: str) -> None:
        services, accepted = self.services, exchange.notes.pop("accepted", 0)
        if isinstance(accepted, int) and accepted >= services.settings.limits.mm1_recipients:
            raise Refusal(Problem.TOO_MANY_RECIPIENTS, "send to the others in another mail")
        written = reading.plain_recipient(written, domain)
        if not written.lower().endswith(f"@{domain.lower()}"):
            raise Refusal(Problem.DENIED, f"relaying is denied: only mail for {domain} is taken")
        number = normalise(services.settings, written, dialled=True)
        if not number or not ends_here(route := await services.router.route(number)):
            raise Refusal(Problem.BAD_ADDRESS, f"{excerpt(written)} is no number of this network")
        if route == HANDSET and (
            objections := await services.store.subscribers.objections([number])
        ):
            raise Refusal(Problem.BAD_ADDRESS, f"{number} is {objections[number]}")

    def _submit(self, message: Message, envelope: MailEnvelope, domain: str) -> Submit:
        settings = self.services.settings
        named = [reading.plain_recipient(each, domain) for each in envelope.recipients]
        recipients, to, cc = (
            tuple(filter(None, (normalise(settings, each, dialled=True) for each in group)))
            for group in (named, message.to, message.cc)
        )
        # The headers only say whom a reply goes to, so a crowd in them must not stop the mail.
        if len({*recipients, *to, *cc}) > settings.limits.mm1_recipients:
            to, cc = (), ()
        message = dataclasses.replace(message, to=to, cc=cc)
        return Submit(message, recipients, transaction_id=marks.mail_id_of(message))

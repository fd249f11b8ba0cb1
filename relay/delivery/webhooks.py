"""The signed forms for a VASP: messages and statuses. Replies in its answer are sent on."""

import logging
from functools import partial
from urllib.parse import urlencode

from multidict import CIMultiDict

from adaptation.handsets.fetching import Fetcher, FetchError, exact_url
from mmscodecs.errors import Problem, Refusal
from mmscodecs.message import Message
from mmscodecs.rest import FORM, messages_path, resources, webhooks
from proxylets.engine.exchange import Exchange, VaspClaim
from proxylets.services.bundle import Services
from proxylets.settings.vasps import CANNOT_SIGN, FETCH_FROM, Vasp
from relay.delivery.http import Answer, HttpPeer
from relay.delivery.link import Held, RunChains
from store import terms
from store.messages.correspondence import Correspondence, count_reply
from store.messages.sending.queues import Job

log = logging.getLogger(__name__)
_MEDIA_LAST_AT_LEAST = 3600
_STATUSES = {terms.SENT_STATUS: resources.SENT, terms.CANCEL_STATUS: resources.Status("canceled")}


class Webhooks:
    """Makes one VASP's calls. `peer` is its `url`, and `run` takes a reply through the chains."""

    def __init__(self, vasp: Vasp, services: Services, peer: HttpPeer, run: RunChains) -> None:
        self._vasp, self._services, self._peer, self._run = vasp, services, peer, run
        self._own = Correspondence(services.store.database, vasp.route)
        self._fetcher = Fetcher(vasp.fetch_from, 0, FETCH_FROM)

    async def report(self, job: Job, message: Message) -> None:
        """To the message's StatusCallback, or else to the VASP's `url`."""
        status = _STATUSES.get(job.kind) or resources.status_of(job.state)
        if job.kind == terms.READ_REPORT:
            status = resources.Status("delivered" if job.read_status == "deleted" else "read")
        form = webhooks.status_form(self._vasp.id, message, job.recipient, status)
        if not message.report_url:
            await self._post(job, form)
            return
        # Each message may name another server, so a failure says nothing of the VASP's link.
        try:
            headers, body = self._signed(job, message.report_url, form)
            answered = await self._fetcher.post(message.report_url, headers, body)
        except (FetchError, ValueError) as error:
            raise Held(f"StatusCallback: {error}") from None
        if answered >= 300:
            raise Held(f"StatusCallback: HTTP {answered}")

    async def deliver(self, job: Job, message: Message) -> None:
        vasp, services = self._vasp, self._services
        base_url = (vasp.relay_url or services.settings.base_url).rstrip("/")
        form = webhooks.incoming_form(vasp.id, message, job.recipient, base_url)
        until = services.clock.now() + vasp.timeout + _MEDIA_LAST_AT_LEAST
        await self._own.keep_content(job.message_id, until)
        answer = await self._post(job, form)
        replies, faults = webhooks.read_answer(answer.body, vasp.url or "")
        if replies and message.in_reply_to:
            replies, faults = [], ["two applications would answer each other for ever"]
        sent = await self._own.replies_sent(job.token) if replies else 0
        for count, fields in enumerate(replies[sent:], start=sent + 1):
            if fault := await self._reply(job, message, fields, count):
                faults.append(fault)
        if faults:
            cause = "a reply was not sent: " + "; ".join(dict.fromkeys(faults))
            log.warning("%s answered message %s, and %s", vasp.id, job.message_id, cause)
            services.store.deliveries.explain(job.token, cause)

    async def _reply(self, job: Job, message: Message, fields: webhooks.Fields, count: int) -> str:
        """Send it as the VASP's own request. Gives the reason, if it is refused for good."""
        if "To" not in dict(fields):
            if message.hide_sender:
                return "the sender is hidden"
            fields = [("To", message.sender), *fields]
        vasp, body = self._vasp, urlencode(fields).encode()

        async def read_body(limit: int) -> bytes:
            return body

        login = (vasp.id, vasp.password.get_secret_value())
        exchange = Exchange(
            "POST",
            messages_path(vasp.id),
            CIMultiDict({"Content-Type": FORM}),
            read_body=read_body,
            claim=VaspClaim(login, in_reply_to=job.message_id),
            extra_writes=(partial(count_reply, job.token, count),),
        )
        response = await self._run(exchange)
        if not isinstance(refusal := exchange.reply, Refusal):
            if exchange.wire is None and response.status == 404:
                return "no context has rest_codec"
            return f"it was answered with {response.status}" if response.status >= 400 else ""
        if refusal.problem is Problem.TEMPORARY:  # the next call's answer brings it again
            raise Held(f"its reply must wait: {refusal.reason}")
        return refusal.reason

    async def _post(self, job: Job, form: dict[str, str]) -> Answer:
        answer = await self._peer.post(*self._signed(job, str(self._peer.url), form))
        answer.require_success()
        return answer

    def _signed(self, job: Job, url: str, form: dict[str, str]) -> tuple[dict[str, str], bytes]:
        if not self._vasp.can_sign:  # it was hashed after the message was accepted
            raise Held(CANNOT_SIGN)
        # The URL as the application will see it in the request.
        target = exact_url(url)
        seen = f"{target.origin()}{target.raw_path_qs}"
        headers = {
            "Content-Type": f"{FORM}; charset=utf-8",
            webhooks.SIGNATURE: webhooks.signature(
                self._vasp.password.get_secret_value(), seen, form
            ),
            webhooks.REPEAT_TOKEN: job.transaction_id,
        }
        return headers, urlencode(form).encode()

    async def close(self) -> None:
        await self._fetcher.close()

"""One recipient's story in plain words: what happened, where it stands, why, and what to do."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from relay.console.messages import advice, models
from relay.console.redaction import readable
from store import terms
from store.messages.refusals import REFUSED_FETCH, Kept
from store.messages.search import RecipientRow, outcome_of

_LINK_IS_DOWN = re.compile(r"^the link \S+ is down: ")
_ONLY_EXPIRY = re.compile("^it expired before|before it expired$")  # which is told here more fully
_WORDS = {
    terms.PENDING: "Queued",
    terms.NOTIFIED: "Notified, not fetched",
    terms.DEFERRED: "Put off by the phone",
    terms.RETRIEVED: "Delivered",
    terms.FORWARDED: "Forwarded by the recipient",
    terms.REJECTED: "Rejected",
    terms.UNRECOGNISED: "Not understood by the phone",
    terms.EXPIRED: "Expired",
    terms.CANCELLED: "Cancelled",
    terms.UNREACHABLE: "Undeliverable",
    terms.HANDED_OVER: "With the other operator",
    terms.INDETERMINATE: "No word from the other operator",
    terms.RECALLED: "Delivered, then recalled",
    "stored": "Kept in the MMBox",
    "uploaded": "Uploaded to the MMBox",
}
_EVENTS = _WORDS | {"notified": "Notified", "reported": "Sender told", "deleted": "Deleted unread"}
_JOBS = {
    terms.DELIVERY_REPORT: "Send the delivery report",
    terms.READ_REPORT: "Send the read report",
    terms.SENT_STATUS: "Tell the application that it was sent",
    terms.CANCEL_STATUS: "Tell the application that it was cancelled",
    terms.RECALL: "Ask the phone to delete it",
}


class Why(NamedTuple):
    """A cause, and what to do about it."""

    cause: str = ""
    advice: str = ""


class Story:
    """Tells what became of a message for one recipient. `refusals` are the message's own."""

    def __init__(
        self,
        row: RecipientRow,
        accepted_at: float,
        now: float,
        refusals: Sequence[Kept] = (),
    ) -> None:
        self._row, self._accepted_at, self._now = row, accepted_at, now
        self._refusals = [r for r in refusals if row.address in r.refused.recipients.split()]
        self._to_phone = row.route == terms.HANDSET
        self._sending = next((job for job in row.jobs if job.kind == terms.SEND), None)
        self._error = "" if _ONLY_EXPIRY.search(row.cause or "") else row.cause or ""
        self._error = readable(_LINK_IS_DOWN.sub("", self._error))
        self._fetch_refused = (row.cause or "").startswith(REFUSED_FETCH)

    def told(self) -> models.Recipient:
        row, why = self._row, self._why()
        return models.Recipient(
            address=row.address,
            route=row.route,
            state=row.state,
            outcome=outcome_of(row.state),
            status=self._status(why),
            cause=why.cause,
            advice=why.advice,
            notifications=row.notifications,
            link_sent=bool(row.link_sent),
            user_agent=row.user_agent,
            timeline=self._timeline(why),
            pending=[
                models.Pending(
                    kind=job.kind,
                    link=job.queue,
                    due=max(job.due, self._now),
                    failures=job.failures,
                    text=_JOBS.get(job.kind, "Notify the phone" if self._to_phone else "Send it"),
                )
                for job in row.jobs
            ],
        )

    def _status(self, why: Why) -> str:
        row = self._row
        if not row.route:
            return "Refused"
        if row.state in terms.WAITING and self._fetch_refused:
            return "Fetch refused"
        if row.state == terms.PENDING and self._is_scheduled():
            return "Scheduled"
        if row.state == terms.PENDING and why.cause:
            return "Not notified yet" if self._to_phone else "Not sent yet"
        if row.state == terms.NOTIFIED and row.link_sent:
            return "Sent a web link, not opened"
        if row.state == terms.RETRIEVED and row.unconfirmed:
            return "Fetched, not confirmed"
        return _WORDS.get(row.state, row.state)

    def _is_scheduled(self) -> bool:
        job = self._sending
        return bool(job and job.due > self._now and not (job.claimed or self._row.cause))

    def _why(self) -> Why:
        """Why it has not arrived. Empty if it has, or is simply on its way."""
        row, state = self._row, self._row.state
        if not row.route:
            reason = row.cause or "not served"
            return Why(f"{row.address} is {reason}.", advice.on_refusal("bad_address", reason))
        if state == terms.EXPIRED:
            cause, remedy = self._why_waiting()
            cause = cause or "Its turn in the queue never came."
            remedy = remedy or "Check that the relay was running, and its links were up."
            remedy = f"{remedy} {advice.SEND_AGAIN}"
            if not row.notifications:
                never = "phone was ever notified" if self._to_phone else "relay could send it"
                return Why(f"It expired before the {never}. {cause}", remedy)
            return Why(f"It expired undelivered. {cause}", remedy)
        if state in terms.WAITING:
            cause, remedy = self._why_waiting()
            return Why(cause, remedy and f"{remedy} {self._what_then()}".strip())
        if state == terms.REJECTED and self._to_phone:
            remedy = "Ask the customer whether the phone blocks this sender, or its memory is full."
            return Why("The phone turned the message down.", remedy)
        if state == terms.UNRECOGNISED:
            remedy = "Look at this recipient's copy, and at what the relay knows of the handset."
            return Why("The phone said that it could not understand the message.", remedy)
        if state in terms.FAILED:
            if remedy := advice.on_held(self._error):
                return Why(_sentence(self._error), f"{remedy} {advice.SEND_AGAIN}")
            whom, said = advice.destination(row.route), self._error and f": {self._error}"
            return Why(
                _sentence(f"it could not be delivered through {whom}{said}"),
                f"Check the address, and ask {whom} about this error. {advice.SEND_AGAIN}",
            )
        if state == terms.INDETERMINATE:
            remedy = "Ask them about this Message-ID."
            return Why("The other operator took it, and never reported on it.", remedy)
        return Why()

    def _why_waiting(self) -> Why:
        row, whom = self._row, advice.destination(self._row.route)
        if self._fetch_refused:
            reason = (row.cause or "").removeprefix(REFUSED_FETCH)
            problem = "wrong_path" if reason.startswith("nothing is served") else "denied"
            cause = _sentence(f"the phone asked for it, and the relay refused: {reason}")
            return Why(cause, advice.on_refusal(problem, reason))
        if row.deferred_at is not None:
            return Why(
                "The phone put off the download, and has not fetched it.", advice.DEFERRING_PHONE
            )
        if row.cause == terms.GATEWAY_QUEUED and (row.cause_at or 0) >= (row.last_sent_at or 0):
            return Why(_sentence(row.cause), advice.QUEUEING_GATEWAY)
        if row.notifications and self._to_phone:
            if row.link_sent:
                return Why(
                    "A web link was sent by SMS, and has not been opened.", advice.SILENT_PHONE
                )
            times = "once" if row.notifications == 1 else f"{row.notifications} times"
            cause = f"The phone was notified {times}, and has not fetched it."
            return Why(cause, advice.SILENT_PHONE)
        if error := self._error:
            if remedy := advice.on_held(error):
                return Why(_sentence(error), remedy)
            what = "the notification" if self._to_phone else "the message"
            cause = f"{what} could not be passed to {whom}: {error}"
            return Why(_sentence(cause), advice.on_link(row.route))
        return Why()

    def _what_then(self) -> str:
        if self._row.state == terms.PENDING:
            return "The relay keeps trying until the message expires."
        return "Resend notifies the phone again." if self._row.deferred_at is None else ""

    def _timeline(self, why: Why) -> list[models.Step]:
        row, sent = self._row, "notified" if self._to_phone else "sent"
        # A recall keeps the time of the retrieval.
        final = terms.RETRIEVED if row.state == terms.RECALLED else row.state
        before = [
            (self._accepted_at, "accepted"),
            (row.first_sent_at, sent),
            (row.last_sent_at if row.notifications > 1 else None, f"{sent}_again"),
            (row.deferred_at, "deferred"),
        ]
        after = [(row.reported_at, "reported"), (row.read_at, row.read_status or "")]
        steps = [_step(at, event) for at, event in before if at is not None]
        steps += self._setbacks()
        if row.settled_at is not None:
            steps.append(last := _step(row.settled_at, final))
            last.cause = why.cause
            if final == row.state:
                last.text = self._status(why)
        steps += [_step(at, event) for at, event in after if at is not None]
        return sorted(steps, key=lambda step: step.at)

    def _setbacks(self) -> list[models.Step]:
        """The refused requests that are still kept, and the last failure of a link."""
        row, steps = self._row, []
        for kept in reversed(self._refusals):
            is_fetch = kept.refused.operation == "retrieve"
            steps.append(step := _step(kept.at, "fetch_refused" if is_fetch else "request_refused"))
            times = f" ({kept.times:,} times)" if kept.times > 1 else ""
            step.cause = f"{kept.refused.reason}{times}"
        ended_by_it = row.state in terms.FAILED and row.state != terms.EXPIRED
        if row.cause and row.cause_at is not None and row.route:
            if self._error and not self._fetch_refused and not ended_by_it:
                is_report = row.cause_at > (row.settled_at or row.cause_at)
                is_report |= row.cause.startswith("its status report")
                event = "report_failed" if is_report else "sending_failed"
                event = "held_up" if row.cause == terms.GATEWAY_QUEUED else event
                steps.append(step := _step(row.cause_at, event))
                step.cause = self._error
            elif self._fetch_refused and not steps:
                steps.append(step := _step(row.cause_at, "fetch_refused"))
                step.cause = row.cause.removeprefix(REFUSED_FETCH)
        return steps


def _step(at: float, event: str) -> models.Step:
    return models.Step(at=at, event=event, text=_EVENTS.get(event) or _plain(event), cause="")


def _plain(name: str) -> str:
    return name.replace("_", " ").capitalize()


def _sentence(words: str) -> str:
    return f"{words[0].upper()}{words[1:].rstrip('.')}."

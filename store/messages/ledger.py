"""The life of a delivery: what each event does to its state, its jobs and the charging records.

All three change in one transaction, and an event that has happened before changes nothing. That is
why retries and crashes give one charge and one report.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cache
from itertools import compress
from operator import attrgetter, ne

from store import terms
from store.charging import records as charging
from store.charging.records import Charge
from store.database.interface import Row, Transaction
from store.terms import DELIVERY_REPORT, HANDSET, READ_REPORT, RECALL, SEND, WAITING, Timing


@dataclass(slots=True)
class Entry:
    """A delivery's row, and then what the ledger reads of its message."""

    token: str
    state: str
    notifications: int
    retrieved: int
    answered: int
    acknowledged: int
    report_allowed: int
    settled_at: float | None
    read_status: str | None
    read_at: float | None
    reports_sent: int
    renotify_at: float | None
    link_at: float | None
    """When a silent recipient gets the web link. The notification's job carries that too."""
    link_sent: int
    first_sent_at: float | None
    last_sent_at: float | None
    deferred_at: float | None
    reported_at: float | None
    unconfirmed: int
    """It is `retrieved` only because a GET seemed complete. The phone may yet say otherwise."""
    withdrawn: int
    """It may no longer be fetched, whatever its state."""
    cause: str | None
    """Why the last attempt failed, or why the delivery did."""
    cause_at: float | None
    recipient: str
    route: str
    message_id: str
    origin: str
    sender: str
    size: int
    recipients: int
    delivery_report: int
    read_report: int
    interface: int

    @property
    def has_status_callback(self) -> bool:
        return bool(self.delivery_report) and self.interface == terms.Interface.REST

    def queue(self, kind: str) -> str:
        return self.route if kind in (SEND, RECALL) else self.origin


_LONGEST_CAUSE = 300
_NOT_FETCHED = "the phone did not fetch it before it expired"
_REPORT_CAUSES = {DELIVERY_REPORT: "its delivery report: ", READ_REPORT: "its read report: "}
_REPORT_CAUSES |= dict.fromkeys(terms.STATUSES, "its status report: ")
_OF_A_REPORT = tuple(_REPORT_CAUSES.values())
_REPORT_BITS = {DELIVERY_REPORT: 1, READ_REPORT: 2, RECALL: 4}
_NAMES = [field.name for field in fields(Entry)]
_CHANGEABLE = _NAMES[: _NAMES.index("recipient")]
_COLUMNS = [
    ("d." if n <= _NAMES.index("message_id") else "m.") + name for n, name in enumerate(_NAMES)
]
_SELECT = f"""
    SELECT {", ".join(_COLUMNS)} FROM deliveries d JOIN messages m ON m.id = d.message_id
    WHERE d.token = ANY($1) ORDER BY d.token FOR UPDATE OF d"""
_changeable = attrgetter(*_CHANGEABLE)
# The grace period starts when nobody waits for the content, and nobody has yet to confirm it.
# One who waits again after the content has gone brings the sweep back, which expires them.
_COUNT = """
    UPDATE messages SET waiting = waiting + $2, unconfirmed = unconfirmed + $3,
        review_at = CASE WHEN has_content = 0 AND $2 <= 0 THEN review_at
            WHEN waiting + $2 + unconfirmed + $3 > 0 THEN expires_at
            WHEN kept = 0 AND review_at > $4 THEN $4 ELSE review_at END
    WHERE id = $1"""
_COUNT_UNDELIVERED = """
    UPDATE messages SET failed = failed + $2, cancelled = cancelled + $3, left_out = left_out + $4
    WHERE id = $1"""
KEEP = """
    UPDATE messages SET kept = 1, review_at = expires_at
    WHERE id = $1 AND kept = 0 AND has_content = 1"""
ADD_JOB = "INSERT INTO jobs (token, kind, queue, due) VALUES ($1, $2, $3, $4)"
_PUT_JOB = ADD_JOB + " ON CONFLICT (token, kind) DO UPDATE SET due = $4 WHERE jobs.agent IS NULL"
MOVE_JOB = "UPDATE jobs SET due = $3, failures = $4, agent = NULL WHERE token = $1 AND kind = $2"
DROP_JOB = "DELETE FROM jobs WHERE token = $1 AND kind = $2"
_DROPPED = DROP_JOB, ()


class Ledger:
    """Some deliveries, locked and in memory until `save`."""

    def __init__(self, transaction: Transaction, timing: Timing, rows: Sequence[Row]) -> None:
        self.entries = {row[0]: Entry(*row) for row in rows}
        self._before = rows
        self._transaction = transaction
        self._timing = timing
        self._charges: list[Charge] = []
        self._waiting: Counter[str] = Counter()
        self._unconfirmed: Counter[str] = Counter()
        """Both are changes to the counts of messages, by Message-ID."""
        self._undelivered: list[Entry] = []
        self._kept: set[str] = set()
        self._latest = 0.0
        self._jobs: dict[tuple[str, str], tuple[str, Row]] = {}
        """By token and kind, the statement that gives each job its new state, and its values."""

    @classmethod
    async def open(cls, transaction: Transaction, timing: Timing, tokens: list[str]) -> "Ledger":
        return cls(transaction, timing, await transaction.run(_SELECT, tokens))

    def downloaded(self, entry: Entry, at: float, was_deferred: bool = False) -> None:
        """A GET that began at that time seems complete. A proxy may still have swallowed it."""
        self._charge_retrieval(entry, at)
        deferred_since = entry.state == terms.DEFERRED and (
            not was_deferred or (entry.deferred_at or 0) > at
        )
        if entry.state in WAITING and not deferred_since:
            self._stop_waiting(entry, at)
            self._set_unconfirmed(entry, at, 1)
            entry.link_at = None
            self._finish(entry, at, terms.RETRIEVED, report_at=at + self._timing.report_wait)

    def viewed(self, entry: Entry, at: float) -> None:
        """Someone has seen the message's web page."""
        self._kept.add(entry.message_id)
        self._charge_retrieval(entry, at)
        self.received(entry, at)

    def received(self, entry: Entry, at: float, state: str = terms.RETRIEVED) -> None:
        """The recipient has shown that they have the message, or have no more need of it."""
        if not entry.unconfirmed:
            self.settle(entry, at, state)
        else:
            self._set_unconfirmed(entry, at, 0)
            self._finish(entry, entry.settled_at or at, entry.state, self._due(entry, at))

    def answered(
        self,
        entry: Entry,
        at: float,
        status: str,
        report_allowed: bool,
        to_notification: bool,
        by: str,
    ) -> None:
        """The handset has sent m-notifyresp-ind or m-acknowledge-ind."""
        if entry.route != HANDSET or by not in ("", entry.recipient):
            return
        entry.link_at = None
        if entry.report_allowed and not report_allowed:
            entry.report_allowed = 0
            self.drop(entry, DELIVERY_REPORT)
        if status == terms.RETRIEVED and entry.state in WAITING:
            self._charge_retrieval(entry, at)
        if to_notification and not entry.answered:
            entry.answered = 1
            self._charge(entry, at, "R1NRs", status)
        elif not to_notification and not entry.acknowledged:
            entry.acknowledged = 1
            self._charge(entry, at, "R1A")
        if status == terms.RETRIEVED:
            self.received(entry, at)
        elif status in (terms.DEFERRED, terms.REJECTED, terms.UNRECOGNISED):
            self._not_received(entry, at, status)

    def _not_received(self, entry: Entry, at: float, status: str) -> None:
        if entry.unconfirmed:  # the phone's word overrules a GET that only seemed complete
            self._set_unconfirmed(entry, at, 0)
            if entry.state == terms.RETRIEVED and not entry.withdrawn:
                entry.state, entry.settled_at = terms.NOTIFIED, None
                self._waiting[entry.message_id] += 1
                self.drop(entry, DELIVERY_REPORT)
            else:  # it was withdrawn meanwhile, so it never will arrive
                self._finish(entry, at, terms.CANCELLED)
                self.drop(entry, DELIVERY_REPORT)
            if status == terms.UNRECOGNISED:  # it may have been cut short, and be fetched again
                self._kept.add(entry.message_id)
        if status != terms.DEFERRED:
            self.settle(entry, at, status)
        elif entry.state in WAITING:
            entry.state, entry.deferred_at = status, at
            self.drop(entry, SEND)

    def read(self, entry: Entry, at: float, status: str, relay: bool) -> None:
        if entry.unconfirmed:
            self.received(entry, at)
        if entry.read_status is None:
            entry.read_status, entry.read_at = status, at
            self._charge(entry, at, "O4R" if terms.is_peer(entry.route) else "R1RR", status)
            if entry.read_report and relay:
                self.enqueue(entry, READ_REPORT, self._due(entry, at))

    def explain(self, entry: Entry, at: float, cause: str) -> None:
        """Keep the cause of a failure for the operator. Only the latest is kept.

        Once a delivery has failed its cause stands, whatever then happens to its report.
        """
        if cause and entry.state not in terms.FAILED:
            entry.cause, entry.cause_at = cause[:_LONGEST_CAUSE], at

    def explain_job(self, entry: Entry, at: float, kind: str, cause: str) -> None:
        """As `explain`, but a report's trouble does not hide why the message itself failed."""
        if kind not in _REPORT_CAUSES:
            self.explain(entry, at, cause)
        elif cause and (
            entry.state == terms.RETRIEVED
            or not entry.cause
            or entry.cause.startswith(_OF_A_REPORT)
        ):
            self.explain(entry, at, _REPORT_CAUSES[kind] + cause)

    def expire(self, entry: Entry, at: float) -> bool:
        """As `settle`. A cause that still holds is kept, and otherwise the expiry gives one."""
        cause = ""
        outdated = (entry.cause_at or 0) < (entry.first_sent_at or 0)
        if not entry.cause or outdated or entry.cause.startswith(_OF_A_REPORT):
            sent = entry.first_sent_at is not None
            cause = _NOT_FETCHED if sent else "it expired before it could be sent"
        return self.settle(entry, at, terms.EXPIRED, cause)

    def settle(self, entry: Entry, at: float, state: str, cause: str = "") -> bool:
        """Give a delivery its final state, unless it has one."""
        if entry.state not in WAITING:
            return False
        self.explain(entry, at, cause)
        self._stop_waiting(entry, at)
        self._finish(entry, at, state)
        return True

    def withdraw(self, entry: Entry, at: float, *, fetched_too: bool, recall: bool) -> bool:
        """Its sender has cancelled or superseded it. Tells whether that reaches this recipient."""
        if self.settle(entry, at, terms.CANCELLED):
            return True
        if entry.route != HANDSET or entry.state in terms.GONE:
            return False
        if entry.state == terms.RETRIEVED and recall:
            entry.state = terms.RECALLED
            self.enqueue(entry, RECALL, at)
        elif entry.withdrawn or (entry.state == terms.RETRIEVED and not fetched_too):
            return False
        # Even one who turned it down, or passed it on, could otherwise still fetch it.
        entry.withdrawn = 1
        self.drop(entry, SEND)
        return True

    def recipient_removed(self, entry: Entry, at: float) -> None:
        """Its number is free for someone else, who must not get it."""
        if entry.unconfirmed:
            self.received(entry, at)
        self.settle(entry, at, terms.UNREACHABLE, "the subscriber was removed")
        entry.withdrawn = 1
        self.drop(entry, SEND)
        self.drop(entry, RECALL)

    def _charge_retrieval(self, entry: Entry, at: float) -> None:
        if not entry.retrieved:
            entry.retrieved = 1
            self._charge(entry, at, "R1Rt")

    def _stop_waiting(self, entry: Entry, at: float) -> None:
        self._waiting[entry.message_id] -= 1
        self._latest = max(self._latest, at)
        self.drop(entry, SEND)

    def _set_unconfirmed(self, entry: Entry, at: float, value: int) -> None:
        self._unconfirmed[entry.message_id] += value - entry.unconfirmed
        self._latest = max(self._latest, at)
        entry.unconfirmed = value

    def _finish(self, entry: Entry, at: float, state: str, report_at: float | None = None) -> None:
        if state != entry.state and (state in terms.FAILED or state == terms.CANCELLED):
            self._undelivered.append(entry)
            if state == terms.CANCELLED and entry.has_status_callback:
                self.enqueue(entry, terms.CANCEL_STATUS, self._due(entry, at))
        entry.state, entry.settled_at = state, at
        wanted = entry.delivery_report and entry.report_allowed and state != terms.CANCELLED
        if wanted and not entry.reports_sent & _REPORT_BITS[DELIVERY_REPORT]:
            self.enqueue(entry, DELIVERY_REPORT, report_at or self._due(entry, at))

    def sent(
        self, entry: Entry, at: float, kind: str, link_after: float | None = None, state: str = ""
    ) -> None:
        """A job's destination has taken it. `state` is the delivery's when the job was claimed."""
        route = entry.queue(kind)
        if terms.is_peer(route):  # the job has become a mail, which keeps its own account
            return
        if kind in (DELIVERY_REPORT, terms.CANCEL_STATUS) and entry.has_status_callback:
            self.drop(entry, terms.SENT_STATUS)  # a late retry would seem to undo the outcome
        if kind in terms.STATUSES:
            return self.drop(entry, kind)
        self.passed_on(entry, at, kind)
        if kind == DELIVERY_REPORT and state in terms.PROVISIONAL and state != entry.state:
            entry.reports_sent &= ~_REPORT_BITS[kind]  # the outcome came while this was leaving
            self.postpone(entry, kind, self._due(entry, at), failures=0)
        elif kind != SEND:
            self.drop(entry, kind)
        elif route != HANDSET:
            self.settle(entry, at, terms.RETRIEVED)
        elif entry.state in (terms.PENDING, terms.NOTIFIED):
            if entry.state == terms.PENDING and link_after is not None and not entry.answered:
                entry.link_at = at + link_after
            delay = self._timing.renotify[entry.notifications - 1 : entry.notifications]
            entry.renotify_at = at + delay[0] if delay else None
            self._await_handset(entry)
        else:
            self.drop(entry, SEND)

    def link_sent(self, entry: Entry, at: float, no_mms: bool) -> None:
        self._kept.add(entry.message_id)
        entry.link_at, entry.link_sent = None, 1
        if no_mms:  # the text stands for the notification, and is not repeated
            self.passed_on(entry, at, SEND)
            entry.renotify_at = None
        if entry.state in (terms.PENDING, terms.NOTIFIED):
            self._await_handset(entry)
        else:
            self.drop(entry, SEND)

    def _await_handset(self, entry: Entry) -> None:
        entry.state = terms.NOTIFIED
        if times := [due for due in (entry.renotify_at, entry.link_at) if due is not None]:
            self.postpone(entry, SEND, min(times), failures=0)
        else:
            self.drop(entry, SEND)

    def passed_on(self, entry: Entry, at: float, kind: str) -> None:
        if kind == SEND:
            repeat = entry.notifications
            entry.notifications += 1
            entry.first_sent_at, entry.last_sent_at = entry.first_sent_at or at, at
            if entry.delivery_report and not repeat:
                self._tell_sent(entry, at)
        else:
            if kind == DELIVERY_REPORT:
                entry.reported_at = entry.reported_at or at
            repeat = entry.reports_sent & _REPORT_BITS[kind]
            entry.reports_sent |= _REPORT_BITS[kind]
        if not repeat:
            for record in charging.SENT[entry.queue(kind).partition(":")[0], kind]:
                self._charge(entry, at, record)

    def _tell_sent(self, entry: Entry, at: float) -> None:
        """Only if the outcome is yet to come. A mailbox or a VASP that takes a message has it."""
        is_open = entry.settled_at is None or entry.unconfirmed
        goes_on = entry.route == HANDSET or terms.is_peer(entry.route)
        if entry.has_status_callback and is_open and goes_on:
            self.enqueue(entry, terms.SENT_STATUS, self._due(entry, at))

    def hand_over(self, entry: Entry, at: float, kind: str) -> None:
        if kind == SEND:
            entry.state = terms.HANDED_OVER
            self._stop_waiting(entry, at)
        else:
            self.drop(entry, kind)

    def take_back(self, entry: Entry, at: float) -> None:
        if entry.state == terms.HANDED_OVER:
            entry.state = terms.PENDING
            self._waiting[entry.message_id] += 1
            self.enqueue(entry, SEND, self._due(entry, at))

    def conclude(self, entry: Entry, at: float, state: str, cause: str = "") -> bool:
        """As `settle`, but also for a delivery that has been handed over."""
        if entry.state != terms.HANDED_OVER:
            return self.settle(entry, at, state, cause)
        self.explain(entry, at, cause)
        self._finish(entry, at, state)
        return True

    def peer_answered(
        self, entry: Entry, at: float, kind: str, status: str, outcome: str | None
    ) -> None:
        if kind != SEND or not entry.notifications:  # it may overtake our own note of the send
            self.passed_on(entry, at, kind)
        self._charge(entry, at, charging.PEER_ANSWERED[kind], status)
        if kind == SEND and outcome:
            self.conclude(entry, at, outcome)

    def peer_has_it(self, entry: Entry, at: float) -> None:
        """The peer has shown that it has the message, whatever its SMTP server seemed to say."""
        if entry.state in WAITING:
            self.hand_over(entry, at, SEND)
        if entry.state == terms.HANDED_OVER and not entry.notifications:
            self.passed_on(entry, at, SEND)

    def peer_delivered(self, entry: Entry, at: float, state: str, relay: bool, cause: str) -> None:
        """The peer's delivery report. One that is provisional leaves room for a final one."""
        self.peer_has_it(entry, at)
        overrules = entry.state in terms.PROVISIONAL and state not in terms.PROVISIONAL
        if overrules or entry.state == terms.HANDED_OVER:
            self._charge(entry, at, "O4D", state)
            entry.report_allowed = int(relay)
            entry.reports_sent &= ~_REPORT_BITS[DELIVERY_REPORT]
            self.explain(entry, at, cause)
            self._finish(entry, at, state)

    def peer_silent(self, entry: Entry, at: float) -> None:
        """No delivery report has come. A read report shows that the message arrived."""
        if entry.read_status:
            self.conclude(entry, at, terms.RETRIEVED)
        else:
            self.conclude(entry, at, terms.INDETERMINATE, "the peer took it, and never reported")

    def enqueue(self, entry: Entry, kind: str, due: float) -> None:
        """Add a job, or move it to that time unless it is being sent."""
        self._jobs[entry.token, kind] = _PUT_JOB, (entry.queue(kind), due)
        self._transaction.wake(entry.queue(kind), due)

    def postpone(self, entry: Entry, kind: str, due: float, failures: int) -> None:
        """Give a claimed job back to its queue, unless an earlier event has ended it."""
        if self._jobs.get((entry.token, kind)) != _DROPPED:
            self._jobs[entry.token, kind] = MOVE_JOB, (due, failures)
            self._transaction.wake(entry.queue(kind), due, everywhere=False)

    def drop(self, entry: Entry, kind: str) -> None:
        self._jobs[entry.token, kind] = _DROPPED

    async def save(self) -> None:
        many = self._transaction.many
        # An event changes few columns, and finding them costs less than binding the rest.
        updates: defaultdict[bytes, list[Row]] = defaultdict(list)
        for entry, before in zip(self.entries.values(), self._before, strict=True):
            after = _changeable(entry)
            changed = bytes(map(ne, after, before))
            updates[changed].append((entry.token, *compress(after, changed)))
        for changed, rows in updates.items():
            if any(changed):
                await many(_update(changed), rows)
        jobs: defaultdict[str, list[Row]] = defaultdict(list)
        for key, (statement, values) in self._jobs.items():
            jobs[statement].append((*key, *values))
        for statement, rows in jobs.items():
            await many(statement, rows)
        await charging.write(self._transaction, self._charges)
        grace_ends = self._latest + self._timing.grace
        counted = sorted({*self._waiting, *self._unconfirmed})
        await many(
            _COUNT, [(m, self._waiting[m], self._unconfirmed[m], grace_ends) for m in counted]
        )
        if self._undelivered:
            await many(_COUNT_UNDELIVERED, _tally(self._undelivered))
        if self._kept:
            await many(KEEP, [(message_id,) for message_id in sorted(self._kept)])

    @staticmethod
    def _due(entry: Entry, at: float) -> float:
        return at if entry.recipients > terms.BROADCAST else at - terms.HEAD_START

    def _charge(self, e: Entry, at: float, record: str, status: str = "") -> None:
        self._charges.append(
            Charge(at, record, e.message_id, e.origin, e.sender, e.recipient, e.size, status)
        )


def _tally(undelivered: list[Entry]) -> list[Row]:
    """For each message: how many more have failed, were cancelled and were left out."""
    failed = Counter(e.message_id for e in undelivered if e.state != terms.CANCELLED)
    cancelled = Counter(e.message_id for e in undelivered if e.state == terms.CANCELLED)
    left_out = Counter(e.message_id for e in undelivered if not e.route)
    return [(m, failed[m], cancelled[m], left_out[m]) for m in sorted(failed | cancelled)]


@cache
def _update(changed: bytes) -> str:
    names = compress(_CHANGEABLE, changed)
    settings = ", ".join(f"{name} = ${place}" for place, name in enumerate(names, start=2))
    return f"UPDATE deliveries SET {settings} WHERE token = $1"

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
    recipient: str
    route: str
    message_id: str
    origin: str
    sender: str
    size: int
    recipients: int
    delivery_report: int
    read_report: int

    def queue(self, kind: str) -> str:
        return self.route if kind in (SEND, RECALL) else self.origin


_REPORT_BITS = {DELIVERY_REPORT: 1, READ_REPORT: 2, RECALL: 4}
_SELECT = """
    SELECT d.token, d.state, d.notifications, d.retrieved, d.answered, d.acknowledged,
        d.report_allowed, d.settled_at, d.read_status, d.read_at, d.reports_sent,
        d.renotify_at, d.link_at, d.link_sent, d.first_sent_at, d.last_sent_at, d.deferred_at,
        d.reported_at, d.recipient, d.route,
        m.id, m.origin, m.sender, m.size, m.recipients, m.delivery_report, m.read_report
    FROM deliveries d JOIN messages m ON m.id = d.message_id
    WHERE d.token = ANY($1) ORDER BY d.token FOR UPDATE OF d"""
_NAMES = [field.name for field in fields(Entry)]
_CHANGEABLE = _NAMES[: _NAMES.index("recipient")]
_changeable = attrgetter(*_CHANGEABLE)
_COUNT_DOWN = """
    UPDATE messages SET waiting = waiting - $2,
        review_at = CASE WHEN $2 < 0 THEN expires_at
            WHEN waiting = $2 AND kept = 0 AND review_at > $3 THEN $3 ELSE review_at END
    WHERE id = $1"""
KEEP = """
    UPDATE messages SET kept = 1, review_at = expires_at
    WHERE id = $1 AND kept = 0 AND has_content = 1"""
ADD_JOB = "INSERT INTO jobs (token, kind, queue, due) VALUES ($1, $2, $3, $4)"
MOVE_JOB = "UPDATE jobs SET due = $3, failures = $4, agent = NULL WHERE token = $1 AND kind = $2"
_HURRY_JOB = """
    UPDATE jobs SET due = $3 WHERE token = $1 AND kind = $2 AND agent IS NULL AND failures = 0"""
DROP_JOB = "DELETE FROM jobs WHERE token = $1 AND kind = $2"


class Ledger:
    """Some deliveries, locked and in memory until `save`."""

    def __init__(self, transaction: Transaction, timing: Timing, rows: Sequence[Row]) -> None:
        self.entries = {row[0]: Entry(*row) for row in rows}
        self._before = rows
        self._transaction = transaction
        self._timing = timing
        self._charges: list[Charge] = []
        self._settled: Counter[str] = Counter()
        self._kept: set[str] = set()
        self._latest = 0.0
        self._jobs: dict[str, list[Row]] = {
            ADD_JOB: [],
            MOVE_JOB: [],
            _HURRY_JOB: [],
            DROP_JOB: [],
        }

    @classmethod
    async def open(cls, transaction: Transaction, timing: Timing, tokens: list[str]) -> "Ledger":
        return cls(transaction, timing, await transaction.run(_SELECT, tokens))

    def retrieved(self, entry: Entry, at: float) -> None:
        if not entry.retrieved:
            entry.retrieved = 1
            self._charge(entry, at, "R1Rt")
        # The report waits a little, because the acknowledgement may forbid it.
        self.settle(entry, at, terms.RETRIEVED, report_delay=self._timing.report_delay)

    def viewed(self, entry: Entry, at: float) -> None:
        self._kept.add(entry.message_id)
        self.settle(entry, at, terms.RETRIEVED)  # no acknowledgement follows, so no report waits
        self.retrieved(entry, at)

    def answered(
        self, entry: Entry, at: float, status: str, report_allowed: bool, to_notification: bool
    ) -> None:
        """The handset has sent m-notifyresp-ind or m-acknowledge-ind."""
        entry.report_allowed &= report_allowed
        entry.link_at = None
        unconfirmed = entry.retrieved and not entry.acknowledged
        if unconfirmed and status in (terms.DEFERRED, terms.UNRECOGNISED):
            # The kernel's buffer hid a failed download, and the handset will try again.
            self._kept.add(entry.message_id)
        if to_notification and not entry.answered:
            entry.answered = 1
            self._charge(entry, at, "R1NRs", status)
        elif not to_notification and not entry.acknowledged:
            entry.acknowledged = 1
            self._charge(entry, at, "R1A")
        if status == terms.RETRIEVED and entry.state in WAITING:
            self.retrieved(entry, at)
        elif status in (terms.REJECTED, terms.UNRECOGNISED):
            self.settle(entry, at, status)
        elif status == terms.DEFERRED and entry.state in WAITING:
            entry.state, entry.deferred_at = status, at
            self._jobs[DROP_JOB].append((entry.token, SEND))
        if entry.delivery_report and entry.state == terms.RETRIEVED:
            if entry.report_allowed:
                self._jobs[_HURRY_JOB].append((entry.token, DELIVERY_REPORT, self._due(entry, at)))
                self._transaction.wake(entry.origin, at)
            else:
                self._jobs[DROP_JOB].append((entry.token, DELIVERY_REPORT))

    def read(self, entry: Entry, at: float, status: str, relay: bool) -> None:
        if entry.read_status is None:
            entry.read_status, entry.read_at = status, at
            self._charge(entry, at, "O4R" if terms.is_peer(entry.route) else "R1RR", status)
            if entry.read_report and relay:
                self._report(entry, READ_REPORT, self._due(entry, at))

    def settle(self, entry: Entry, at: float, state: str, report_delay: float = 0) -> bool:
        """Give a delivery its final state, unless it has one."""
        if entry.state not in WAITING:
            return False
        self._stop_waiting(entry, at)
        self._finish(entry, at, state, report_delay)
        return True

    def _stop_waiting(self, entry: Entry, at: float) -> None:
        self._settled[entry.message_id] += 1
        self._latest = max(self._latest, at)
        self.drop(entry, SEND)

    def _finish(self, entry: Entry, at: float, state: str, report_delay: float = 0) -> None:
        entry.state, entry.settled_at = state, at
        if entry.delivery_report and entry.report_allowed and state != terms.CANCELLED:
            due = at + report_delay if report_delay else self._due(entry, at)
            self._report(entry, DELIVERY_REPORT, due)

    def sent(self, entry: Entry, at: float, kind: str, link_after: float | None = None) -> None:
        """A job's destination has taken it."""
        route = entry.queue(kind)
        if terms.is_peer(route):  # the job has become a mail, which keeps its own account
            return
        self.passed_on(entry, at, kind)
        if kind != SEND:
            self.drop(entry, kind)
        elif route != HANDSET:
            self.settle(entry, at, terms.RETRIEVED)
        elif entry.state in (terms.PENDING, terms.NOTIFIED):
            if entry.state == terms.PENDING and link_after is not None and not entry.answered:
                entry.link_at = at + link_after
            delay = self._timing.renotify[entry.notifications - 1 : entry.notifications]
            entry.renotify_at = at + delay[0] if delay else None
            self._await_handset(entry)

    def link_sent(self, entry: Entry, at: float, no_mms: bool) -> None:
        self._kept.add(entry.message_id)
        entry.link_at, entry.link_sent = None, 1
        if no_mms:  # the text stands for the notification, and is not repeated
            self.passed_on(entry, at, SEND)
            entry.renotify_at = None
        if entry.state in (terms.PENDING, terms.NOTIFIED):
            self._await_handset(entry)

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
        else:
            if kind == DELIVERY_REPORT:
                entry.reported_at = entry.reported_at or at
            repeat = entry.reports_sent & _REPORT_BITS[kind]
            entry.reports_sent |= _REPORT_BITS[kind]
        if not repeat:
            for record in charging.SENT[entry.queue(kind).partition(":")[0], kind]:
                self._charge(entry, at, record)

    def hand_over(self, entry: Entry, at: float, kind: str) -> None:
        if kind == SEND:
            entry.state = terms.HANDED_OVER
            self._stop_waiting(entry, at)
        else:
            self.drop(entry, kind)

    def take_back(self, entry: Entry, at: float) -> None:
        if entry.state == terms.HANDED_OVER:
            entry.state = terms.PENDING
            self._settled[entry.message_id] -= 1
            self._jobs[ADD_JOB].append((entry.token, SEND, entry.route, self._due(entry, at)))
            self._transaction.wake(entry.route, at)

    def conclude(self, entry: Entry, at: float, state: str) -> bool:
        """As `settle`, but also for a delivery that has been handed over."""
        if entry.state != terms.HANDED_OVER:
            return self.settle(entry, at, state)
        self._finish(entry, at, state)
        return True

    def peer_answered(
        self, entry: Entry, at: float, kind: str, status: str, outcome: str | None
    ) -> None:
        self.passed_on(entry, at, kind)  # the answer may overtake our own note of the send
        self._charge(entry, at, charging.PEER_ANSWERED[kind], status)
        if kind == SEND and outcome:
            self.conclude(entry, at, outcome)

    def peer_delivered(self, entry: Entry, at: float, state: str, relay: bool) -> None:
        if entry.state in (*WAITING, terms.HANDED_OVER):
            self.passed_on(entry, at, SEND)
            self._charge(entry, at, "O4D", state)
            entry.report_allowed &= relay
            self.conclude(entry, at, state)

    def postpone(self, entry: Entry, kind: str, due: float, failures: int) -> None:
        self._jobs[MOVE_JOB].append((entry.token, kind, due, failures))
        self._transaction.wake(entry.queue(kind), due)

    def drop(self, entry: Entry, kind: str) -> None:
        self._jobs[DROP_JOB].append((entry.token, kind))

    async def save(self) -> None:
        many = self._transaction.many
        # An event changes few columns, and finding them costs less than binding the rest.
        updates: defaultdict[tuple[bool, ...], list[Row]] = defaultdict(list)
        for entry, before in zip(self.entries.values(), self._before, strict=True):
            after = _changeable(entry)
            changed = tuple(map(ne, after, before))
            updates[changed].append((entry.token, *compress(after, changed)))
        for changed, rows in updates.items():
            if any(changed):
                await many(_update(changed), rows)
        for statement, rows in self._jobs.items():
            await many(statement, rows)
        await charging.write(self._transaction, self._charges)
        drop_at = self._latest + self._timing.grace
        await many(_COUNT_DOWN, [(*count, drop_at) for count in sorted(self._settled.items())])
        if self._kept:
            await many(KEEP, [(message_id,) for message_id in sorted(self._kept)])

    def _report(self, entry: Entry, kind: str, due: float) -> None:
        self._jobs[ADD_JOB].append((entry.token, kind, entry.origin, due))
        self._transaction.wake(entry.origin, due)

    @staticmethod
    def _due(entry: Entry, at: float) -> float:
        return at if entry.recipients > terms.BROADCAST else at - terms.HEAD_START

    def _charge(self, e: Entry, at: float, record: str, status: str = "") -> None:
        self._charges.append(
            Charge(at, record, e.message_id, e.origin, e.sender, e.recipient, e.size, status)
        )


@cache
def _update(changed: tuple[bool, ...]) -> str:
    names = compress(_CHANGEABLE, changed)
    settings = ", ".join(f"{name} = ${place}" for place, name in enumerate(names, start=2))
    return f"UPDATE deliveries SET {settings} WHERE token = $1"

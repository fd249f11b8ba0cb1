"""What the relay promises, with no store, queue or network. The numbers are in `PROMISES`."""

from collections import Counter
from dataclasses import dataclass, field
from math import inf

PROMISES = {
    1: "accepted means kept",
    2: "nothing stale",
    4: "a GET deletes nothing, and proves little",
    5: "one charge and one report per event",
    6: "no one reads another's message",
    9: "every recipient has an outcome",
}
DAY = 86_400
EXPIRY, GRACE, REPORT_WAIT, LONGEST_RETRY = 3 * DAY, 3600, 300, 900
RENOTIFY = (600, 3600, 6 * 3600, DAY, inf)

WAITING = "waiting"
FETCHED = "fetched"
"""A GET seemed complete, and the phone has said nothing since."""
WITH_PEER = "with the peer"
# Every other state is an outcome, named as in its report.


class Broken(AssertionError):
    def __init__(self, promise, what):
        super().__init__(f"promise {promise} ({PROMISES[promise]}): {what}")
        self.promise = promise


def require(condition, promise, what):
    if not condition:
        raise Broken(promise, what)


@dataclass(eq=False)
class Copy:
    """One recipient's share of a message."""

    message: "Message" = field(repr=False)
    number: str
    send_by: float
    """When a notification, or a mail to the peer, must have left."""
    state: str = WAITING
    left_out: bool = False
    deferred: bool = False
    withdrawn: bool = False
    recalled: bool = False
    recalls_owed: int = 0
    notifications: list = field(default_factory=list, repr=False)
    mailed: str = ""
    """The content that the peer took."""
    peer_answered: bool = False
    report: tuple = ()
    """The statuses that would be true."""
    report_at: float = inf
    reported: bool = False
    charged: bool = False

    @property
    def is_local(self):
        return self.number.startswith("+1")

    @property
    def can_be_fetched(self):
        ended = self.state in ("cancelled", "expired") or self.withdrawn
        return not ended and not self.message.is_gone

    def end(self, now, state, *or_else):
        if self.state in (WAITING, FETCHED):
            self.message.last_needed = now
        self.state, self.send_by = state, inf
        self.report, self.report_at = (state, *or_else), inf if state == "cancelled" else now

    def charge_retrieval(self):
        if not self.charged:
            self.message.charges["R1Rt", self.number] += 1
        self.charged = True

    def downloaded(self, now):
        self.charge_retrieval()
        if self.state == WAITING:
            self.state, self.send_by = FETCHED, inf
            self.report, self.report_at = ("retrieved",), now + REPORT_WAIT

    def taken(self, now, state="retrieved"):
        """The phone has shown that it has the message, or has passed it on."""
        if self.state in (WAITING, FETCHED):
            self.end(now, state if self.state == WAITING else "retrieved")

    def answered(self, now, status):
        if status == "retrieved":
            if self.state == WAITING:
                self.charge_retrieval()
            return self.taken(now)
        if self.state == FETCHED:  # what the phone says wins
            self.message.stays |= status == "unrecognised"  # it may have been cut short
            if self.withdrawn:
                return self.end(now, "cancelled")
            self.state, self.report_at = WAITING, inf
        if self.state == WAITING and status == "deferred":
            self.deferred, self.send_by = True, inf
        elif self.state == WAITING:
            self.end(now, status)

    def withdraw(self, now, reach):
        """Whether a Cancel or an extended Replace reaches this recipient."""
        if self.state == WAITING and not (reach == "unnotified" and self.notifications):
            self.end(now, "cancelled")
            return True
        has_it = self.state in (FETCHED, "retrieved")
        if reach == "unnotified" or not self.notifications or self.recalled:
            return False
        if has_it and reach == "recall":
            self.recalled, self.recalls_owed = True, 1
        elif (
            self.withdrawn
            or self.state in ("cancelled", "expired")
            or (has_it and reach == "unretrieved")
        ):
            return False
        self.withdrawn = True
        return True

    def notified(self, now, notification, barred):
        require(not barred, 9, f"{self.number} is barred, and was notified")
        wanted = self.state == WAITING and not self.deferred
        require(wanted, 4, f"{self} was notified again")
        require({*self.notifications} <= {notification}, 5, f"{self} got another URL or id")
        self.send_by = now + RENOTIFY[len(self.notifications)]
        self.notifications.append(notification)

    def mailed_to_peer(self, now, content):
        if self.state == WAITING:
            self.state, self.send_by, self.mailed = WITH_PEER, inf, self.message.content
            self.message.last_needed = now
            self.message.charges["O4FRq", self.number] += 1
        require(self.state == WITH_PEER and not self.peer_answered, 5, f"{self} was mailed again")
        require(content == self.mailed, 2, f"{self} was mailed {content}")

    def was_reported(self, now, status):
        require(not self.reported, 5, f"{self} was reported again, as {status}")
        true = self.report_at <= now and status in self.report
        require(true, 4 if status == "retrieved" else 9, f"{self} was reported as {status}")
        self.reported = True

    def check_nothing_is_owed(self, now, held):
        require(held or self.send_by > now, 9, f"{self} was not sent")
        require(self.reported or self.report_at > now, 9, f"{self} was not reported")
        require(not self.recalls_owed, 2, f"{self} was not asked to delete the message")


@dataclass(eq=False)
class Message:
    id: str
    sender: str
    content: str
    accepted_at: float
    expires_at: float
    copies: list = field(default_factory=list)
    charges: Counter = field(default_factory=Counter)
    changed: bool = False
    """Its sender has named its id, so the same submit is no longer a retry."""
    last_needed: float = 0
    stays: bool = False
    is_gone: bool = False

    def add(self, now, number, barred):
        self.copies.append(copy := Copy(self, number, send_by=now, left_out=barred))
        if barred:
            copy.end(now, "rejected")

    def copy_for(self, number):
        found = [copy for copy in self.copies if copy.number == number]
        require(found, 6, f"{number} is no recipient of {self.id}")
        return found[0]

    def replace(self, now, content):
        """Gives the number of recipients whom it reaches."""
        reached = sum(copy.state == WAITING for copy in self.copies) * (now < self.expires_at)
        if reached:
            self.content, self.changed = content, True
            self.charges["MM7R", ""] += 1
        return reached

    def cancel(self, now, reach):
        if reached := sum(copy.withdraw(now, reach) for copy in self.copies):
            self.changed = True
            self.charges["MM7C", ""] += 1
        return reached

    def supersede(self, now):
        self.changed = True
        for copy in self.copies:
            copy.withdraw(now, "everyone")

    def pass_time(self, now):
        needed = self.stays or any(copy.state in (WAITING, FETCHED) for copy in self.copies)
        self.is_gone |= now >= self.expires_at or (not needed and now >= self.last_needed + GRACE)
        for copy in self.copies if now >= self.expires_at else ():
            silent = now >= self.expires_at + DAY
            if copy.state == WAITING:
                copy.end(now, "expired")
            elif copy.state == WITH_PEER and not copy.peer_answered:
                copy.end(now, "expired", *["indeterminate"] * silent)
            elif copy.state == WITH_PEER and silent:
                copy.end(now, "indeterminate")

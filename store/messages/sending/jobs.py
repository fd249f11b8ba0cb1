"""A job as its link gets it, and the queries that find the next jobs of a queue."""

from enum import Enum
from functools import cache
from hashlib import sha256
from typing import NamedTuple

from mmscodecs.message import Message
from store import terms
from store.subscribers.built_in import ACTIVE


class Job(NamedTuple):
    """Something to send, with what its link needs to know of the delivery and the message."""

    token: str
    kind: str
    due: float
    failures: int
    recipient: str
    state: str
    settled_at: float | None
    read_status: str | None
    read_at: float | None
    message_id: str
    size: int
    expires_at: float
    mms_version: int
    headers: str
    no_mms: int
    """The subscriber to whom this would be pushed takes no WAP Push."""
    link_due: int
    """The web link is to be sent, and not the notification."""
    addressee: str = ""
    """The subscriber to whom this would be pushed."""
    held: str = ""
    """Why it must not be pushed just now."""
    message: Message | None = None
    """What `headers` holds, if it is at hand."""

    @property
    def transaction_id(self) -> str:
        name = f"{self.token} {self.kind}"
        if self.kind == terms.DELIVERY_REPORT and self.state in terms.PROVISIONAL:
            name += f" {self.state}"  # the final report must not pass for a repeat of this one
        return sha256(name.encode()).hexdigest()[:24]


class Claimed(NamedTuple):
    """Jobs that are now this agent's to send, and when the queue's next one is due."""

    jobs: list[Job]
    next_due: float


class Pick(Enum):
    """Which of a queue's due jobs to claim."""

    OLDEST = "oldest"
    SMALL = "small"
    """Only those with a head start: first tries for messages that are not broadcasts."""
    UNTRIED = "untried"
    """The newest that have never failed."""

    def horizon(self, now: float) -> float:
        """The latest due time of the jobs that it takes."""
        return now - terms.HEAD_START / 2 if self is Pick.SMALL else now


_DUE = "FROM jobs WHERE queue = $1 AND due <= $2"
_OLDEST = f"(SELECT * {_DUE} ORDER BY due LIMIT $3 FOR UPDATE SKIP LOCKED)"
# Only the end of the queue is searched, which may be long and have no such job.
_UNTRIED = f"""(SELECT * {_DUE} AND failures = 0
    AND due >= (SELECT min(due) FROM (SELECT due {_DUE} ORDER BY due DESC LIMIT 1000) newest)
    ORDER BY due DESC LIMIT $3 FOR UPDATE SKIP LOCKED)"""
_ADDRESSEE = f"""
    CASE WHEN j.kind IN ('{terms.SEND}', '{terms.RECALL}') THEN d.recipient ELSE m.sender END"""


@cache
def claim_query(to_peer: bool, pick: Pick, registered_only: bool) -> str:
    """Gives the fields of `Job`. Its values are the queue, the latest due time and a limit."""
    jobs = _UNTRIED if pick is Pick.UNTRIED else _OLDEST
    if to_peer:
        return f"""
    SELECT j.token, j.kind, j.due, j.failures, coalesce(d.recipient, ''), coalesce(d.state, ''),
        d.settled_at, d.read_status, d.read_at, coalesce(m.id, p.message_id), coalesce(m.size, 0),
        coalesce(m.expires_at, p.expires_at), coalesce(m.mms_version, 0), coalesce(m.headers, ''),
        0, 0
    FROM {jobs} j
        LEFT JOIN deliveries d ON d.token = j.token LEFT JOIN messages m ON m.id = d.message_id
        LEFT JOIN peer_mails p ON p.id = j.token
    ORDER BY j.due"""
    unknown = "the subscriber is not registered" if registered_only else ""
    return f"""
    SELECT j.token, j.kind, j.due, j.failures, d.recipient,
        CASE d.state WHEN 'recalled' THEN 'retrieved' ELSE d.state END, d.settled_at, d.read_status,
        d.read_at, m.id, m.size, m.expires_at, m.mms_version, m.headers, coalesce(s.no_mms, 0),
        CASE WHEN j.kind = '{terms.SEND}' AND d.link_sent = 0 AND (s.no_mms = 1 OR d.link_at <= $2)
            THEN 1 ELSE 0 END, {_ADDRESSEE},
        CASE WHEN j.kind <> '{terms.SEND}' OR j.queue <> '{terms.HANDSET}' OR s.state = '{ACTIVE}'
            THEN '' ELSE coalesce('the subscriber is ' || s.state, '{unknown}') END
    FROM {jobs} j
        JOIN deliveries d ON d.token = j.token JOIN messages m ON m.id = d.message_id
        LEFT JOIN subscribers s ON j.queue = '{terms.HANDSET}' AND s.number = {_ADDRESSEE}
    ORDER BY j.due"""

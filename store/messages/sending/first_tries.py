"""Notifications that are claimed in their message's own commit, and go out as soon as it ends.

The ordinary way is a second commit that reads back what the first wrote. It remains for whatever
is scheduled, held or part of a broadcast, and while the link is busy or down.
"""

from collections.abc import Sequence
from typing import Protocol

from mmscodecs.message import Message
from store import terms
from store.database.interface import Database, Row, Transaction
from store.messages.rows import DeliveryRow, MessageRow
from store.messages.sending.jobs import Job
from store.subscribers.built_in import ACTIVE
from store.terms import HANDSET, SEND

_ADD_CLAIMED = f"""
    INSERT INTO jobs (token, kind, queue, due, agent) VALUES ($1, '{SEND}', '{HANDSET}', $2, $3)"""
_UNUSUAL = f"""
    SELECT number FROM subscribers WHERE number = ANY($1) AND (no_mms = 1 OR state <> '{ACTIVE}')"""
_GIVE_BACK = f"""
    UPDATE jobs SET due = $2, agent = NULL WHERE token = $1 AND kind = '{SEND}' AND agent = $3"""


class Sender(Protocol):
    """Whoever sends the jobs for handsets."""

    def room(self) -> int:
        """How many more it would take just now."""

    def take(self, jobs: Sequence[Job]) -> None: ...


class FirstTries:
    def __init__(self, database: Database) -> None:
        self._database = database
        self.sender: Sender | None = None

    async def claim(self, transaction: Transaction, jobs: list[Job], now: float) -> set[str]:
        """Add as many of these jobs as the sender can take, and give their tokens."""
        if not (jobs and (sender := self.sender) and (jobs := jobs[: sender.room()])):
            return set()
        unusual = {row[0] for row in await transaction.run(_UNUSUAL, [j.recipient for j in jobs])}
        jobs = [job for job in jobs if job.recipient not in unusual]
        lease = (now + terms.LEASE, self._database.agent)
        await transaction.many(_ADD_CLAIMED, [(job.token, *lease) for job in jobs])
        transaction.if_committed.append(lambda: sender.take(jobs))
        transaction.if_in_doubt.append(
            lambda: self._database.write_behind(self._give_back, jobs, 0)
        )
        return {job.token for job in jobs}

    async def _give_back(self, transaction: Transaction, batches: list[list[Job]]) -> None:
        """The commit may have worked, with only its answer lost."""
        agent = self._database.agent
        rows: list[Row] = [(job.token, job.due, agent) for jobs in batches for job in jobs]
        await transaction.many(_GIVE_BACK, rows)
        transaction.wake(HANDSET, min([row[1] for row in rows], default=0))


def notification(message: Message, row: MessageRow, delivery: DeliveryRow, due: float) -> Job:
    return Job(
        token=delivery.token,
        kind=SEND,
        due=due,
        failures=0,
        recipient=delivery.recipient,
        state=terms.PENDING,
        settled_at=None,
        read_status=None,
        read_at=None,
        message_id=row.id,
        size=row.size,
        expires_at=row.expires_at,
        mms_version=row.mms_version,
        headers=row.headers,
        no_mms=0,
        link_due=0,
        addressee=delivery.recipient,
        message=message,
    )

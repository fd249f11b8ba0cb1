"""The queues of what must leave the relay: one for each route."""

import math
from collections.abc import Awaitable, Callable
from hashlib import sha256
from typing import NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, Row, StoreError, Transaction
from store.messages.deliveries import Deliveries, Event
from store.messages.ledger import Entry, Ledger
from store.messages.peer_mails import PeerMails

_CLAIM_LINGER = 0.01


class Job(NamedTuple):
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

    @property
    def transaction_id(self) -> str:
        return sha256(f"{self.token} {self.kind}".encode()).hexdigest()[:24]


class Claimed(NamedTuple):
    jobs: list[Job]
    next_due: float


_CLAIMABLE = """(SELECT * FROM jobs WHERE queue = $1 AND due <= $2 ORDER BY due LIMIT $3
    FOR UPDATE SKIP LOCKED)"""
_ADDRESSEE = f"""
    CASE WHEN j.kind IN ('{terms.SEND}', '{terms.RECALL}') THEN d.recipient ELSE m.sender END"""
_DUE = f"""
    SELECT j.token, j.kind, j.due, j.failures, d.recipient,
        CASE d.state WHEN 'recalled' THEN 'retrieved' ELSE d.state END, d.settled_at, d.read_status,
        d.read_at, m.id, m.size, m.expires_at, m.mms_version, m.headers, coalesce(s.no_mms, 0),
        CASE WHEN j.kind = '{terms.SEND}' AND d.link_sent = 0 AND (s.no_mms = 1 OR d.link_at <= $2)
            THEN 1 ELSE 0 END, {_ADDRESSEE}
    FROM {_CLAIMABLE} j
        JOIN deliveries d ON d.token = j.token JOIN messages m ON m.id = d.message_id
        LEFT JOIN subscribers s ON j.queue = '{terms.HANDSET}' AND s.number = {_ADDRESSEE}
    ORDER BY j.due"""
_DUE_TO_PEER = f"""
    SELECT j.token, j.kind, j.due, j.failures, coalesce(d.recipient, ''), coalesce(d.state, ''),
        d.settled_at, d.read_status, d.read_at, coalesce(m.id, p.message_id), coalesce(m.size, 0),
        coalesce(m.expires_at, p.expires_at), coalesce(m.mms_version, 0), coalesce(m.headers, ''),
        0, 0
    FROM {_CLAIMABLE} j
        LEFT JOIN deliveries d ON d.token = j.token LEFT JOIN messages m ON m.id = d.message_id
        LEFT JOIN peer_mails p ON p.id = j.token
    ORDER BY j.due"""
_TAKE = "UPDATE jobs SET due = $3, agent = $4 WHERE token = $1 AND kind = $2"
_GIVE_BACK = """
    UPDATE jobs SET due = $5, agent = NULL
    WHERE token = $1 AND kind = $2 AND due = $3 AND agent = $4"""
_RELEASE = """
    UPDATE jobs SET agent = NULL, due = $2 WHERE (token, kind) IN
        (SELECT token, kind FROM jobs WHERE agent = $1 FOR UPDATE SKIP LOCKED)
    RETURNING queue"""
# One step down the index for each queue, where GROUP BY would read every job.
_NEXT_DUE = """
    WITH RECURSIVE queues (name) AS (
        SELECT min(queue) FROM jobs
        UNION ALL
        SELECT (SELECT min(queue) FROM jobs WHERE queue > name) FROM queues WHERE name IS NOT NULL)
    SELECT name, (SELECT min(due) FROM jobs WHERE queue = name) FROM queues
    WHERE name IS NOT NULL"""


class _Ask(NamedTuple):
    queue: str
    most: int
    undo: list[Row]


class Queues:
    def __init__(
        self, database: Database, clock: Clock, deliveries: Deliveries, mails: PeerMails
    ) -> None:
        self._mails = mails
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self.screen: Callable[[list[Job]], Awaitable[list[Job]]] | None = None
        """An external directory's word on the jobs for handsets."""

    async def claim(self, queue: str, most: int) -> Claimed:
        ask = _Ask(queue, most, [])
        try:
            claimed: Claimed = await self._database.write(self._claim, ask, _CLAIM_LINGER)
        except StoreError:
            if ask.undo:  # the commit may have worked, with only its answer lost
                self._database.write_behind(self._give_back, ask, 0)
            raise
        if self.screen and queue == terms.HANDSET:
            return claimed._replace(jobs=await self.screen(claimed.jobs))
        return claimed

    @staticmethod
    async def _give_back(transaction: Transaction, asks: list[_Ask]) -> None:
        for ask in asks:
            await transaction.many(_GIVE_BACK, ask.undo)
            transaction.wake(ask.queue, -math.inf)

    async def _claim(self, transaction: Transaction, asks: list[_Ask]) -> list[Claimed]:
        now, results = self._clock.now(), []
        for queue, most, undo in asks:
            sql = _DUE_TO_PEER if terms.is_peer(queue) else _DUE
            jobs = [Job(*row) for row in await transaction.run(sql, queue, now, most)]
            lease = (now + terms.LEASE, self._database.agent)
            undo[:] = [(job.token, job.kind, *lease, job.due) for job in jobs]
            await transaction.many(_TAKE, [(job.token, job.kind, *lease) for job in jobs])
            ((due,),) = await transaction.run("SELECT min(due) FROM jobs WHERE queue = $1", queue)
            results.append(Claimed(jobs, math.inf if due is None else due))
        return results

    def sent(self, job: Job, link_after: float | None = None) -> None:
        """A handset that stays silent gets the web link `link_after` its first notification."""
        now = self._clock.now()
        if job.link_due:
            self._deliveries.note(Event(job.token, now, Ledger.link_sent, (bool(job.no_mms),)))
        else:
            self._deliveries.note(Event(job.token, now, Ledger.sent, (job.kind, link_after)))

    def postpone(self, job: Job, due: float, *, failed: bool, cause: str = "") -> None:
        failures = job.failures + failed
        if job.kind in terms.PEER_MAILS:
            self._database.write_behind(self._mails.postpone_all, (job.token, due, failures), 0)
        else:
            self._deliveries.note(
                Event(job.token, self._clock.now(), _postpone, (job.kind, due, failures, cause))
            )

    def abandon(self, job: Job, state: str = terms.UNREACHABLE, cause: str = "") -> None:
        """The job can never succeed. If it was to send the message, the sender is told."""
        if job.kind in terms.PEER_MAILS:
            self._database.write_behind(self._mails.abandon_all, (job.token, state), 0)
        else:
            self._deliveries.note(
                Event(job.token, self._clock.now(), _abandon, (job.kind, state, cause))
            )

    async def depth(self, queue: str, most: int = 100_000) -> int:
        sql = "SELECT count(*) FROM (SELECT 1 FROM jobs WHERE queue = $1 AND due <= $2 LIMIT $3) j"
        rows = await self._database.read(sql, queue, self._clock.now(), most, heavy=True)
        return int(rows[0][0])

    async def take_over(self) -> None:
        """Put back the jobs that were claimed by agents which have died.

        Also wake each queue for its next job, which a process that is gone may have written.
        """
        rows = await self._database.read("SELECT DISTINCT agent FROM jobs WHERE agent IS NOT NULL")
        agents = [agent for (agent,) in rows]
        if dead := set(agents) - await self._database.living(agents):
            await self._database.transact(lambda transaction: self._release(transaction, dead))
        for queue, due in await self._database.read(_NEXT_DUE):
            self._database.on_due(queue, due)

    async def _release(self, transaction: Transaction, agents: set[str]) -> None:
        due = self._clock.now() - terms.HEAD_START
        for agent in agents:
            for (queue,) in await transaction.run(_RELEASE, agent, due):
                transaction.wake(queue, due)


def _postpone(
    ledger: Ledger, entry: Entry, at: float, kind: str, due: float, failures: int, cause: str
) -> None:
    ledger.explain(entry, at, cause)
    ledger.postpone(entry, kind, due, failures)


def _abandon(ledger: Ledger, entry: Entry, at: float, kind: str, state: str, cause: str) -> None:
    ledger.explain(entry, at, cause)
    ledger.drop(entry, kind)
    # A handset that has had one notification may still fetch.
    if kind == terms.SEND and (entry.state == terms.PENDING or state == terms.EXPIRED):
        ledger.settle(entry, at, state)

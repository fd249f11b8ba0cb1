"""The queues of what must leave the relay: one for each route."""

import math
from collections.abc import Awaitable, Callable
from typing import NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, Row, StoreError, Transaction
from store.messages.deliveries import Deliveries, Event
from store.messages.ledger import Entry, Ledger
from store.messages.sending.jobs import Claimed, Job, Pick, claim_query
from store.messages.sending.peer_mails import PeerMails
from store.subscribers.built_in import Subscribers

__all__ = ["Claimed", "Job", "Pick", "Queues"]
_CLAIM_LINGER = 0.01
_LONGEST_RETRY = 900
_COMMIT_LAG = 5
_SLICE = 500
_LONG_AGO = -1e18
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
_DEPTH = """
    SELECT count(*) FROM (SELECT 1 FROM jobs
        WHERE queue = $1 AND due <= $3 AND (due <= $2 OR failures > 0) LIMIT $4) j"""
_UNEXPLAINED = """
    SELECT j.token, j.kind FROM jobs j JOIN deliveries d ON d.token = j.token
    WHERE j.queue = $1 AND j.due > $2 AND j.due <= $3 AND (d.cause IS NULL OR d.cause_at < $4)"""
_REROUTE = """
    UPDATE jobs SET queue = $3, due = $4, failures = 0, agent = NULL
    WHERE token = $1 AND kind = $2"""


class _Ask(NamedTuple):
    queue: str
    most: int
    pick: Pick
    undo: list[Row]


class Queues:
    """Hands out the jobs that are due, and notes what came of them."""

    def __init__(
        self,
        database: Database,
        clock: Clock,
        deliveries: Deliveries,
        mails: PeerMails,
        subscribers: Subscribers,
    ) -> None:
        self._subscribers = subscribers
        self._mails = mails
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self.screen: Callable[[list[Job]], Awaitable[list[Job]]] | None = None
        """An external directory's word on the jobs for handsets."""

    async def claim(self, queue: str, most: int, pick: Pick = Pick.OLDEST) -> Claimed:
        ask = _Ask(queue, most, pick, [])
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
        # An external directory says for itself who is registered, through `screen`.
        registered_only = not self.screen and self._subscribers.objection(None) is not None
        for queue, most, pick, undo in asks:
            sql = claim_query(terms.is_peer(queue), pick, registered_only)
            jobs = [Job(*row) for row in await transaction.run(sql, queue, pick.horizon(now), most)]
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
            self._deliveries.note(
                Event(job.token, now, Ledger.sent, (job.kind, link_after, job.state))
            )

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
            self._database.write_behind(self._mails.abandon_all, (job.token, state, cause), 0)
        else:
            self._deliveries.note(
                Event(job.token, self._clock.now(), _abandon, (job.kind, state, cause))
            )

    async def depth(self, queue: str, most: int = 100_000) -> int:
        """The jobs that are due, or that have failed and wait to be tried again."""
        now = self._clock.now()
        rows = await self._database.read(_DEPTH, queue, now, now + _LONGEST_RETRY, most, heavy=True)
        return int(rows[0][0])

    async def names(self) -> list[str]:
        """The queues that have jobs."""
        return [name for name, _ in await self._database.read(_NEXT_DUE)]

    async def explain_waiting(
        self, queue: str, cause: str, since: float, seen_until: float | None = None
    ) -> float:
        """Give this cause to each due job's delivery, unless it has one from `since` or later.

        Pass the result as the next call's `seen_until`, which then looks only at newer jobs.
        """
        now, spans = self._clock.now(), []
        if seen_until is None:
            spans.append((_LONG_AGO, now))
        else:
            for lead in (terms.HEAD_START, 0):
                spans.append((seen_until - _COMMIT_LAG - lead, now - lead))
        for first, last in spans:
            rows = await self._database.read(_UNEXPLAINED, queue, first, last, since, heavy=True)
            for start in range(0, len(rows), _SLICE):
                events = [
                    Event(token, now, Ledger.explain_job, (kind, cause))
                    for token, kind in rows[start : start + _SLICE]
                ]
                await self._database.write(self._apply_heavy, events)
        return now

    async def _apply_heavy(self, transaction: Transaction, batches: list[list[Event]]) -> None:
        transaction.heavy = True
        await self._deliveries.apply(transaction, [event for batch in batches for event in batch])

    async def reroute(self, job: Job, route: str) -> None:
        """Move a claimed job to another queue. A message's delivery takes that route too."""
        mail = await self._mails.load(job.token) if job.kind in terms.PEER_MAILS else None
        tokens = [job.token] if job.kind == terms.SEND else []
        if mail and mail.kind == terms.SEND:
            tokens = sorted(mail.recipients.values())

        async def move(transaction: Transaction) -> None:
            if mail:
                sql = "UPDATE peer_mails SET route = $2 WHERE id = $1"
                await transaction.run(sql, job.token, route)
            sql = "UPDATE deliveries SET route = $2, cause = NULL, cause_at = NULL WHERE token = $1"
            await transaction.many(sql, [(token, route) for token in tokens])
            await transaction.run(_REROUTE, job.token, job.kind, route, job.due)
            transaction.wake(route, job.due)

        await self._database.transact(move)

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
    ledger.explain_job(entry, at, kind, cause)
    ledger.postpone(entry, kind, due, failures)


def _abandon(ledger: Ledger, entry: Entry, at: float, kind: str, state: str, cause: str) -> None:
    ledger.explain_job(entry, at, kind, cause)
    ledger.drop(entry, kind)
    if kind == terms.SEND and state == terms.EXPIRED:
        ledger.expire(entry, at)
    # A handset that has had one notification may still fetch.
    elif kind == terms.SEND and entry.state == terms.PENDING:
        ledger.settle(entry, at, state)

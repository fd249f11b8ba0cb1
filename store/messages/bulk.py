"""Changes to all of a message's deliveries, in slices between which other writes have their turn.

The commit that decides a change also writes it down in `bulk_changes`, and the last slice crosses
it out. Doing a slice twice is harmless, so after a crash anyone can start it again. That makes a
change all or nothing, however many commits it takes.
"""

import logging
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import NamedTuple

from store import terms
from store.clock import Clock
from store.database.interface import Database, StoreError, Transaction
from store.messages.deliveries import Deliveries
from store.messages.ledger import Ledger
from store.terms import SEND

log = logging.getLogger(__name__)
SLICE = 500
"""A message with no more deliveries than this is changed in the deciding commit itself."""

QUEUE = "queue"
"""Give each delivery that has yet to be sent a job at that time."""
STAGED = "staged"
"""The deliveries have no message yet. If it never comes, they are discarded."""
DISCARD = "discard"
"""Delete the deliveries."""
EXPIRE = "expire"
CANCEL_UNNOTIFIED, CANCEL, RECALL, SUPERSEDE = "cancel_unnotified", "cancel", "recall", "supersede"

_NEXT = """
    SELECT token, recipient FROM deliveries WHERE message_id = $1 AND recipient > $2
    ORDER BY recipient LIMIT $3"""
_NOTE = """
    INSERT INTO bulk_changes (message_id, kind, due, agent) VALUES ($1, $2, $3, $4)
    ON CONFLICT (message_id, kind) DO UPDATE SET due = $3, agent = $4"""
_WHICH = "bulk_changes WHERE message_id = $1 AND kind = $2 AND due = $3"
_QUEUE = f"""
    INSERT INTO jobs (token, kind, queue, due)
    SELECT token, '{SEND}', route, CAST($2 AS DOUBLE PRECISION) FROM deliveries
    WHERE token = ANY($1) AND state = '{terms.PENDING}' AND route <> ''
    ON CONFLICT (token, kind) DO UPDATE SET due = $2 WHERE jobs.agent IS NULL"""
_ROUTES = "SELECT DISTINCT route FROM deliveries WHERE token = ANY($1)"
_LEFT_OUT = "SELECT token FROM deliveries WHERE token = ANY($1) AND route = ''"
# The lock waits for a claim that is being committed, and keeps later ones away.
_CLAIMS = f"SELECT token, agent FROM jobs WHERE token = ANY($1) AND kind = '{SEND}' FOR UPDATE"
_COUNT_REACHED = "UPDATE messages SET cancel_reached = cancel_reached + $2 WHERE id = $1"


class Change(NamedTuple):
    """What is to be done to each delivery of a message."""

    message_id: str
    kind: str
    due: float = 0


class BulkChanges:
    def __init__(self, database: Database, clock: Clock, deliveries: Deliveries) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self._attended: Counter[str] = Counter()
        """The messages on which some task of this process is working."""

    @contextmanager
    def attending(self, message_id: str) -> Iterator[None]:
        """Keeps `resume` away from that message."""
        self._attended += Counter([message_id])
        try:
            yield
        finally:
            self._attended -= Counter([message_id])

    async def begin(self, transaction: Transaction, change: Change, recipients: int) -> None:
        """Decide the change in this commit. Call `finish` after it."""
        if recipients > SLICE:
            return await self.note(transaction, change)
        after: str | None = ""
        while after is not None:
            after = await self._slice(transaction, change, after)

    async def note(self, transaction: Transaction, change: Change) -> None:
        await transaction.run(_NOTE, *change, self._database.agent)

    async def cross_out(self, transaction: Transaction, change: Change) -> bool:
        """False if it was not noted."""
        return bool(await transaction.run(f"DELETE FROM {_WHICH} RETURNING 1", *change))

    async def finish(self, message_id: str) -> None:
        sql = "SELECT message_id, kind, due FROM bulk_changes WHERE message_id = $1"
        with self.attending(message_id):
            for change in map(Change._make, await self._database.read(sql, message_id)):
                if change.kind == STAGED:
                    change = await self._database.transact(partial(self._give_up, change))
                after: str | None = ""
                while after is not None:
                    after = await self._database.transact(partial(self._go_on, change, after))

    async def finish_if_possible(self, message_id: str) -> None:
        """For a caller whose answer is true either way, since `resume` does the rest."""
        try:
            await self.finish(message_id)
        except StoreError as error:
            log.error("the deliveries of %s wait for the store: %s", message_id, error)

    async def resume(self) -> None:
        """Finish what a crash or an outage interrupted."""
        rows = await self._database.read("SELECT DISTINCT message_id, agent FROM bulk_changes")
        others = await self._database.living([row[1] for row in rows]) - {self._database.agent}
        for message_id, agent in rows:
            if agent not in others and message_id not in self._attended:
                await self.finish(message_id)

    async def _give_up(self, staged: Change, transaction: Transaction) -> Change:
        """Either this or the submit crosses the note out, so nothing half discarded is accepted."""
        discard = staged._replace(kind=DISCARD)
        if await self.cross_out(transaction, staged):
            await self.note(transaction, discard)
        return discard

    async def _go_on(self, change: Change, after: str, transaction: Transaction) -> str | None:
        if not await transaction.run(f"SELECT 1 FROM {_WHICH} FOR UPDATE", *change):
            return None  # someone else has finished it, or a newer one has taken its place
        last = await self._slice(transaction, change, after)
        if last is None:
            await self.cross_out(transaction, change)
        return last

    async def _slice(self, transaction: Transaction, change: Change, after: str) -> str | None:
        """Gives the last recipient that it dealt with, or None if there are no more."""
        rows = await transaction.run(_NEXT, change.message_id, after, SLICE)
        tokens = [row[0] for row in rows]
        if change.kind in (QUEUE, DISCARD):
            sql = "SELECT 1 FROM deliveries WHERE token = ANY($1) ORDER BY token"
            await transaction.lock(sql, tokens)
        if change.kind == QUEUE:
            await self._queue(transaction, tokens, change.due)
        elif change.kind == DISCARD:
            await transaction.run("DELETE FROM jobs WHERE token = ANY($1)", tokens)
            await transaction.run("DELETE FROM deliveries WHERE token = ANY($1)", tokens)
        else:
            ledger = await self._deliveries.open(transaction, tokens)
            claims = (
                await transaction.run(_CLAIMS, tokens) if change.kind == CANCEL_UNNOTIFIED else ()
            )
            reached = self._end(ledger, change.kind, [token for token, agent in claims if agent])
            await ledger.save()
            if change.kind != EXPIRE:
                await transaction.run(_COUNT_REACHED, change.message_id, reached)
        return rows[-1][1] if len(rows) == SLICE else None

    async def _queue(self, transaction: Transaction, tokens: list[str], due: float) -> None:
        await transaction.run(_QUEUE, tokens, due)
        for (route,) in await transaction.run(_ROUTES, tokens):
            if route:
                transaction.wake(route, due)
            else:
                left_out = [row[0] for row in await transaction.run(_LEFT_OUT, tokens)]
                await self._deliveries.settle_all(transaction, left_out, terms.UNREACHABLE)

    def _end(self, ledger: Ledger, kind: str, being_sent: Sequence[str]) -> int:
        """Gives the number of recipients whom it reached."""
        now, entries = self._clock.now(), ledger.entries.values()
        if kind == EXPIRE:
            return sum(ledger.expire(entry, now) for entry in entries)
        if kind == CANCEL_UNNOTIFIED:
            unnotified = (
                e for e in entries if e.state == terms.PENDING and e.token not in being_sent
            )
            return sum(ledger.settle(entry, now, terms.CANCELLED) for entry in unnotified)
        return sum(
            ledger.withdraw(entry, now, fetched_too=kind != CANCEL, recall=kind == RECALL)
            for entry in entries
        )

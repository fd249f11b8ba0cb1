"""A sender's changes to a stored message: Replace and Cancel."""

import asyncio
import dataclasses
import secrets
from collections.abc import Awaitable, Callable
from typing import Any, NamedTuple

from mmscodecs.errors import Problem, Refusal, excerpt
from mmscodecs.message import Message, Part
from mmscodecs.mm1.replies import retrieval_size
from store import terms
from store.charging import records as charging
from store.charging.records import Charge
from store.clock import Clock
from store.database.interface import Database, Row, Transaction
from store.messages import bulk, content
from store.messages.bulk import BulkChanges, Change
from store.messages.deliveries import Deliveries
from store.messages.messages import LOAD
from store.messages.rows import RETIRE_REPEAT_KEY
from store.terms import HANDSET


class Reach(NamedTuple):
    """How many of a message's recipients a Replace or Cancel affected."""

    reached: int
    recipients: int
    revision: int
    """The revision that was current before."""


_WITHIN_REACH = {
    bulk.CANCEL_UNNOTIFIED: f"""state = '{terms.PENDING}' AND NOT EXISTS
        (SELECT 1 FROM jobs j WHERE j.token = d.token AND j.agent IS NOT NULL)""",
    bulk.CANCEL: f"""(state IN {terms.WAITING} OR route = '{HANDSET}' AND withdrawn = 0
        AND state NOT IN {(*terms.GONE, terms.RETRIEVED)})""",
    bulk.RECALL: f"""(state IN {terms.WAITING} OR route = '{HANDSET}' AND state NOT IN {terms.GONE}
        AND (withdrawn = 0 OR state = '{terms.RETRIEVED}'))""",
}
"""For each kind of cancel, the deliveries that it would change."""
# A sender who names the Message-ID had the submit's answer, so the same submit is then no retry.
_END_REPEATS = f"UPDATE messages SET {RETIRE_REPEAT_KEY} WHERE id = $1"
_NOTE_CANCEL = "UPDATE messages SET cancel_key = $2, cancel_reached = 0 WHERE id = $1"


class Revisions:
    def __init__(
        self, database: Database, clock: Clock, deliveries: Deliveries, changes: BulkChanges
    ) -> None:
        self._database = database
        self._clock = clock
        self._deliveries = deliveries
        self._changes = changes

    async def replace(
        self,
        message_id: str,
        origin: str,
        parts: tuple[Part, ...] | None,
        changes: dict[str, Any],
        deliver_at: float | None,
        extra_write: Callable[[Transaction], Awaitable[object]] | None = None,
    ) -> Reach:
        """Swap the content and the revision in one commit, which outdates every copy."""

        async def swap(transaction: Transaction) -> Reach | Refusal:
            transaction.heavy = True
            if deliver_at is not None:
                await self._lock_if_few(transaction, message_id, recipients)
            found = await transaction.run(
                "SELECT waiting, recipients, revision, expires_at FROM messages"
                " WHERE id = $1 AND has_content = 1 FOR UPDATE",
                message_id,
            )
            if not found or not found[0][0] or found[0][3] <= self._clock.now():
                return Refusal(Problem.TOO_LATE, "no recipient is still waiting for the message")
            if deliver_at is not None and deliver_at >= found[0][3]:
                return Refusal(Problem.BAD_VALUE, "the delivery time is after the expiry")
            headers, packed, *_ = (await transaction.run(LOAD, message_id))[0]
            old = content.unpack(headers, None if parts else packed)
            message = dataclasses.replace(old, parts=parts or old.parts, **changes)
            same_parts = await asyncio.to_thread(content.pack_parts, message.parts) == packed
            if not same_parts or content.pack_headers(message) != headers:  # else it is a repeat
                await self._rewrite(transaction, message, origin)
            await transaction.run(_END_REPEATS, message_id)
            if deliver_at is not None:
                change = Change(message_id, bulk.QUEUE, deliver_at)
                await self._changes.begin(transaction, change, recipients)
            if extra_write:
                await extra_write(transaction)
            return Reach(*found[0][:3])

        _, recipients, _ = await self._owned(message_id, origin)
        self._database.require_room(sum(len(part.data) for part in parts or ()))
        await self._deliveries.catch_up()
        reach = _or_raise(await self._database.transact(swap))
        await self._changes.finish_if_possible(message_id)
        return reach

    async def _rewrite(self, transaction: Transaction, message: Message, origin: str) -> None:
        size, message_id = retrieval_size(message), message.message_id
        await transaction.run(
            "UPDATE messages SET edition = edition + 1, headers = $2, size = $3,"
            " read_report = $4, revision = $5 WHERE id = $1",
            message_id,
            content.pack_headers(message),
            size,
            int(message.read_report),
            _new_revision(),
        )
        packed = await asyncio.to_thread(content.pack_parts, message.parts)
        sql = "UPDATE contents SET parts = $2 WHERE message_id = $1"
        await transaction.run(sql, message_id, packed)
        self._database.erased()
        charge = Charge(self._clock.now(), "MM7R", message_id, origin, message.sender, size=size)
        await charging.write(transaction, [charge])

    async def cancel(
        self,
        message_id: str,
        origin: str,
        *,
        notified_too: bool,
        recall: bool = False,
        transaction_id: str = "",
    ) -> Reach:
        """With `recall`, handsets that have fetched it are asked to delete it."""
        sender, recipients, revision = await self._owned(message_id, origin)
        kind = bulk.RECALL if recall else bulk.CANCEL if notified_too else bulk.CANCEL_UNNOTIFIED
        charge = Charge(self._clock.now(), "MM7C", message_id, origin, sender)
        key = f"{kind} {transaction_id}" if transaction_id else None
        reached = await self._withdraw(Change(message_id, kind), recipients, key, charge)
        if reached is None:
            too_far = "retrieved the message" if notified_too else "been notified"
            raise Refusal(Problem.TOO_LATE, f"every recipient has {too_far}, or is past its reach")
        return Reach(reached, recipients, revision)

    async def withdraw(self, message_id: str, recipients: int) -> int:
        """An operator's cancel, which is not charged. Gives the number of recipients it reached."""
        return await self._withdraw(Change(message_id, bulk.CANCEL), recipients, None, None) or 0

    async def _withdraw(
        self, change: Change, recipients: int, key: str | None, charge: Charge | None
    ) -> int | None:
        """None if it can reach nobody. A retry, known by its key, gets the first one's count."""
        message_id = change.message_id

        async def decide(transaction: Transaction) -> bool:
            transaction.heavy = True
            await self._lock_if_few(transaction, message_id, recipients)
            sql = "SELECT cancel_key FROM messages WHERE id = $1 FOR UPDATE"
            if key in [row[0] for row in await transaction.run(sql, message_id) if key]:
                return True
            sql = (
                f"SELECT 1 FROM deliveries d WHERE message_id = $1 AND {_WITHIN_REACH[change.kind]}"
            )
            if not await transaction.run(f"{sql} LIMIT 1", message_id):
                return False
            await transaction.run(_NOTE_CANCEL, message_id, key)
            await self._changes.begin(transaction, change, recipients)
            if charge:
                await transaction.run(_END_REPEATS, message_id)
                await charging.write(transaction, [charge])
            return True

        await self._deliveries.catch_up()
        if not await self._database.transact(decide):
            return None
        await self._changes.finish(message_id)
        sql = "SELECT cancel_reached FROM messages WHERE id = $1"
        return sum(row[0] for row in await self._database.read(sql, message_id))

    async def supersede(self, transaction: Transaction, message_id: str, recipients: int) -> None:
        """Another message takes this one's place. After the commit, `BulkChanges.finish` it."""
        await self._changes.begin(transaction, Change(message_id, bulk.SUPERSEDE), recipients)
        await transaction.run(_END_REPEATS, message_id)

    async def _lock_if_few(
        self, transaction: Transaction, message_id: str, recipients: int
    ) -> None:
        """Deliveries are locked before their message. Many are not changed in this commit."""
        if recipients <= bulk.SLICE:
            await self._deliveries.lock_all(transaction, [message_id])

    async def recipients(self, message_id: str, origin: str) -> list[tuple[str, bool]]:
        """Each address of one's own message, and whether its copy names it alone."""
        await self._owned(message_id, origin)
        sql = "SELECT recipient, named_alone FROM deliveries WHERE message_id = $1 ORDER BY 1"
        rows = await self._database.read(sql, message_id, heavy=True)
        return [(address, bool(named_alone)) for address, named_alone in rows]

    async def _owned(self, message_id: str, origin: str) -> Row:
        sql = "SELECT origin, sender, recipients, revision FROM messages WHERE id = $1"
        rows = await self._database.read(sql, message_id)
        if not rows:
            raise Refusal(Problem.NOT_FOUND, f"there is no message {excerpt(message_id)}")
        if rows[0][0] != origin:
            raise Refusal(Problem.NOT_YOURS, f"message {message_id} is someone else's")
        return rows[0][1:]


def _new_revision() -> int:
    """Not the next number: after a restored backup, a shared cache may know that one already."""
    return 2 + secrets.randbelow(10**9 - 2)


def _or_raise(outcome: Reach | Refusal) -> Reach:
    # A refusal leaves its transaction as a value, since raising would undo the whole group's.
    if isinstance(outcome, Refusal):
        raise outcome
    return outcome
